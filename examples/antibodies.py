"""Which patterns of antibodies go with severe COVID-19?

The tensor is 438 blood samples × 6 antigens × 11 receptors (Zohar et al.; Tan et al.). The fit
never sees how ill anyone was.
"""

import matplotlib.pyplot as plt
import pandas as pd
from tensorly.datasets import load_covid19_serology

import tfjd
from tfjd.applications.plots import plot_factors

STATUSES = ["Negative", "Mild", "Moderate", "Severe", "Deceased"]

data = load_covid19_serology()
statuses, _, receptors = data.ticks
model = tfjd.cp(data.tensor, rank="auto")
print(f"Rank {model.rank}; the components are good to {model.factor_errors.round(2)}.")

scores = pd.DataFrame(model.factors[0] * model.weights, index=statuses).groupby(level=0)
means, errors = scores.mean().loc[STATUSES], scores.sem().loc[STATUSES]
print(means.round(1))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot_factors(model.factors[2], labels=receptors, ax=left).set_title("Receptors in each component")
means.plot.bar(yerr=1.96 * errors, rot=0, ax=right, title="Mean score, with 95% intervals")
figure.savefig("antibodies.png")
