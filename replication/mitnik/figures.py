"""Figures 1 to 4: the estimates and π₁ against parental age."""

from ..study import Basis, Illustration, LackingError
from .design import INSTRUMENTS, WINDOWS
from .estimates import Estimates


def profile_figure(estimates: Estimates, instruments: str) -> Illustration:
    import matplotlib.pyplot as plt

    if lacks := estimates.cycle_lacks(instruments):
        raise LackingError(lacks)
    figure, panels = plt.subplots(1, 2, figsize=(7.5, 3.9), sharey=True, layout="constrained")
    for ax, (window, heading) in zip(panels, WINDOWS.items(), strict=True):
        estimates.cycle(instruments).plot(ax, window=window)
        ax.get_legend().remove()
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_title(f"{heading} of parental income", fontsize="medium")
        ax.set_ylabel("Elasticity or slope")
        ax.label_outer()
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    is_stand_in = estimates.basis is Basis.STAND_IN
    if is_stand_in:  # the file may travel without its caption
        figure.suptitle("Synthetic stand-in", fontsize="medium", color="0.4")
    title = f"IGE of Expected Income by Parental Age; Instruments: {INSTRUMENTS[instruments][0]}"
    notes = ["The faint lines cross where π₁ is one.", *estimates.notes()]
    caption, warnings = estimates.basis.caption(title), estimates.cycle_warnings([instruments])
    return Illustration(figure, caption, " ".join(notes), is_stand_in, warnings)
