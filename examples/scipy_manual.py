"""What is SciPy's reference manual about, and which of its packages share a subject?

The documents are the docstrings of nine packages. The fit never sees which package each is from.
"""

from importlib import import_module

import matplotlib.pyplot as plt

from tfjd.applications import TopicModel

PACKAGES = ["integrate", "interpolate", "linalg", "ndimage", "optimize", "signal", "special"]
PACKAGES += ["sparse.linalg", "stats"]

owners = {}
for package in PACKAGES:
    module = import_module(f"scipy.{package}")
    for name in sorted(module.__all__):
        owners[(getattr(module, name).__doc__ or "").partition("Examples")[0]] = package
texts, packages = list(owners), list(owners.values())

model = TopicModel(10).fit(texts)
names = [", ".join(words) for words in model.top_words(4, relevance=0.5)]
for name, reliability in zip(names, model.reliability_, strict=True):
    print(f"reliability {reliability:.2f}: {name}")
shares = model.prevalence(texts, by=packages).pivot(index="topic", columns="group", values="share")

figure, ax = plt.subplots(figsize=(9, 5), layout="constrained")
figure.colorbar(ax.imshow(shares, cmap="Blues", vmin=0), label="share of the package's text")
ax.set_xticks(range(len(PACKAGES)), shares.columns, rotation=45, ha="right")
ax.set_yticks(range(len(names)), names)
figure.savefig("scipy_manual.png")
