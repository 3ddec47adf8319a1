"""Can chemistry alone tell how many kinds of wine a cellar holds?

There are 13 measurements of 178 wines from three cultivars (Forina et al.), in units that differ a
thousandfold. The fit never sees the cultivars.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.datasets import load_wine

from tfjd.applications import GaussianMixture

wines, cultivars = load_wine(return_X_y=True, as_frame=True)
model = GaussianMixture("auto", covariance_type="diag").fit(wines)
kinds = model.predict(wines)
print(pd.crosstab(cultivars, kinds, rownames=["cultivar"], colnames=["kind"]))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
model.scores_.bic.plot(marker="o", ax=left, xlabel="kinds", title="BIC; lower is better")
for cultivar, marker in enumerate("os^"):
    own = cultivars == cultivar
    colours = [f"C{kind}" for kind in kinds[own]]
    right.scatter(wines.alcohol[own], wines.flavanoids[own], c=colours, marker=marker)
right.set(xlabel="alcohol, %", ylabel="flavanoids", title="Kinds by colour, cultivars by shape")
figure.savefig("wines.png")
