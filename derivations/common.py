"""What the scripts share: a style for figures, and Dewi and Chesson's life histories."""

from contextlib import contextmanager

import matplotlib.pyplot as plt
import numpy as np

import symdemog as sd

plt.switch_backend("agg")
plt.style.use("tableau-colorblind10")

# The captions give only δ̃ Δ_m. These early mortalities and switching ages reproduce it, at a
# lifetime of 9; for the two weak types other pairs would do so too.
MORTALITY = {
    "type I": "two_level(0.02, 9, 9)",
    "weak type I": "two_level(0.08, 9, 9)",
    "type II": "1/9",
    "weak type III": "two_level(0.15, 9, 9)",
    "type III": "two_level(0.18, 13, 9)",
    "strong type III": "two_level(0.21, 13, 9)",
}
#: Fecundity shapes from early to late, likewise recovered from the captions' Δ_f.
SHAPES = ["triangular(2)", "1", "uniform(2)", "asymptotic(2)", "uniform(6)", "asymptotic(6)"]


def table(mortality, fecundity="1", birth_rate=1, **more):
    mortality = MORTALITY.get(mortality, mortality)
    return sd.LifeTable(
        first_age=1, mortality=mortality, fecundity=fecundity, birth_rate=birth_rate, **more
    )


def value(model, quantity, **options):
    return model.evaluate(quantity(model, **options))


def mortality_range(early, switch, lifetime=9):
    return [f"two_level({d:.4f}, {switch}, {lifetime})" for d in np.linspace(*early, 5)]


@contextmanager
def figure(name, titles, xlabel, ylabel):
    """Panels with these titles, which are saved as `name`.png afterwards."""
    size = 1.5 + 3.4 * len(titles), 4.4
    sheet, (panels,) = plt.subplots(
        1, len(titles), figsize=size, squeeze=False, layout="constrained"
    )
    yield panels
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel=xlabel)
        axes.locator_params("x", nbins=5)
        if axes.get_legend_handles_labels()[0]:
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2)}
            axes.legend(fontsize=8, frameon=False, ncols=2, **below)
    panels[0].set_ylabel(ylabel)
    sheet.savefig(f"{name}.png", dpi=110)
    plt.close(sheet)
