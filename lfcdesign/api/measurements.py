"""Reading your own grid and your own measurements. pandas is imported only when one of these functions is called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from lfcdesign.api.results import Results
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.spec import stated_keys
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.core.user_files import named_file
from lfcdesign.files.bundled import case_file
from lfcdesign.files.psse.importing import ImportedCase, ImportOptions, import_case
from lfcdesign.time_series.options import Reading

if TYPE_CHECKING:
    from lfcdesign.time_series.reader import TimeSeries


@keys_from(Reading)
def read_series(
    path: str | PathLike[str],
    column: str | int | Sequence[str | int] | None = None,
    *,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    interval: float | str | None = None,
    day_first: bool | None = None,
    zone: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    invalid: float | Sequence[float] | None = None,
    nominal: str | None = None,
) -> TimeSeries:
    """Read a time series from a CSV, text, xlsx or COMTRADE file, with no need to clean the file first.

    Most files need no option. If a file can be read in more than one way, the error names the option to give.

    Parameters
    ----------
    path : str or path
        The file to read.

    Returns
    -------
    TimeSeries
        Its `times` in seconds from the first sample, its `values` and its `unit`, with `notes` on what was cleaned.

    Raises
    ------
    InputError
        If the file cannot be read, holds no time series, or can be read in more than one way.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("load.csv").write_text("time (s),load (MW)\\n0,100\\n10,104\\n20,101\\n")
    >>> series = lfc.read_series("load.csv")
    >>> series.unit, series.values.tolist()
    ('MW', [100.0, 104.0, 101.0])
    """
    from lfcdesign.time_series.reader import read

    keys = stated_keys(
        column=column,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        interval=interval,
        day_first=day_first,
        zone=zone,
        decimal=decimal,
        sheet=sheet,
        invalid=invalid,
        nominal=nominal,
    )
    return read(named_file(path), Reading(**keys))


@keys_from(Reading)
@one_blas_thread()
def analyse_event(
    path: str | PathLike[str],
    column: str | int | None = None,
    *,
    loss: str | Sequence[str] | None = None,
    known: Mapping[str, Any] | Sequence[str] | None = None,
    fit_time: float | str | None = None,
    base_power: str | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    interval: float | str | None = None,
    day_first: bool | None = None,
    zone: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    invalid: float | Sequence[float] | None = None,
    nominal: str | None = None,
) -> Results:
    """Find and measure the largest sudden change in a recording of frequency. With `loss`, also fit a plant to it.

    Parameters
    ----------
    path : str or path
        A CSV, text or xlsx file of frequency.
    loss : str or list of str, optional
        The generation that was lost, such as "1 GW", or ["1131 MW", "350 to 430 MW after 1 s", "210 MW at 15:53:31"].
        A loss with no time is at the onset. "after" counts from the first loss, and "at" is a time of day, or the time
        from the first sample. By default no plant is fitted.
    known : dict, optional
        Values that the fit keeps, or ranges that it stays in, such as {"damping": "400 to 600 MW/Hz"}. The names are
        inertia, response, damping, governor, high_pressure_fraction, reheat_time, governor_time, secondary and
        meter_delay.
    fit_time : float or str, default 60
        How long after the first loss the fit continues, in seconds.
    base_power : str, default '1000 MW'
        The power that is 1 pu in the fitted plant. It does not change the fit.

    Returns
    -------
    Results
        `to_dict()["event"]` holds the nadir and the RoCoF. With `loss`, `to_dict()["fit"]` holds the estimates, and
        `plant` is the fitted plant.

    Raises
    ------
    InputError
        If the file cannot be read, or does not hold a frequency.

    Examples
    --------
    >>> times = np.arange(0, 90, 0.1)
    >>> since_loss = np.maximum(times - 30, 0)
    >>> hertz = 50 - 0.1 * since_loss * np.exp(-since_loss / 8)
    >>> np.savetxt("event.csv", np.c_[times, hertz], "%.4f", ",", header="time (s),frequency (Hz)", comments="")
    >>> event = lfc.analyse_event("event.csv").to_dict()["event"]
    >>> round(event["nadir_hz"], 2)
    49.71
    """
    from lfcdesign.studies.event.study import EventAnalysis, EventOptions

    keys = stated_keys(
        column=column,
        loss=loss,
        known=known,
        fit_time=fit_time,
        base_power=base_power,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        interval=interval,
        day_first=day_first,
        zone=zone,
        decimal=decimal,
        sheet=sheet,
        invalid=invalid,
        nominal=nominal,
    )
    result = EventAnalysis(named_file(path), EventOptions(**keys)).run()
    return Results(result, plant=result.plant)


@keys_from(Reading)
@one_blas_thread()
def frequency_quality(
    path: str | PathLike[str],
    column: str | int | None = None,
    *,
    grid_code: str,
    requirements: Mapping[str, Any] | None = None,
    ace_column: str | int | None = None,
    ace_unit: str | None = None,
    invert_ace: bool | None = None,
    bias: str | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    interval: float | str | None = None,
    day_first: bool | None = None,
    zone: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    invalid: float | Sequence[float] | None = None,
    nominal: str | None = None,
) -> Results:
    """Judge a recording of frequency, and of ACE, against a grid code's rules on normal operation.

    Parameters
    ----------
    path : str or path
        A CSV, text or xlsx file of frequency. It may have a column of ACE too.
    grid_code : str
        "continental", "nordic", "great-britain", "ireland", "nerc-eastern", "nerc-western", "nerc-ercot" or
        "nerc-quebec".
    requirements : dict, optional
        Keys of `[requirements]` that replace or add to the code's values, such as {"level_1": "80 MW"}.
    ace_column : str or int, optional
        The column of ACE: its name, or its position from 1. By default it is a column named ACE or FRCE, if any.
    ace_unit : str, optional
        The unit of ACE, if its header states none: "kW", "MW" or "GW".
    invert_ace : bool, default False
        Whether the file's ACE is positive for a lack of power, and not for a surplus.
    bias : str, optional
        The area's frequency bias, such as "-500 MW/0.1Hz" or "5000 MW/Hz", with either sign. CPS1 and BAAL need it.

    Returns
    -------
    Results
        `to_dict()["quality"]` holds the statistics and each rule's verdict. `passed` is true if at least one rule was
        judged, none fails, and the frequency stays within the largest instantaneous deviation.

    Raises
    ------
    InputError
        If the file cannot be read, or does not hold a frequency of the grid code's nominal value.

    Examples
    --------
    >>> times = np.arange(7200)
    >>> hertz = 50 + 0.06 * np.sin(times / 100)
    >>> np.savetxt("day.csv", np.c_[times, hertz], "%.4f", ",", header="time (s),frequency (Hz)", comments="")
    >>> lfc.frequency_quality("day.csv", grid_code="continental").passed
    False
    >>> lfc.frequency_quality("day.csv", grid_code="nordic").passed
    True
    """
    from lfcdesign.studies.quality import QualityOptions, recording_limits, study_quality

    keys = stated_keys(
        column=column,
        ace_column=ace_column,
        ace_unit=ace_unit,
        invert_ace=invert_ace,
        bias=bias,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        interval=interval,
        day_first=day_first,
        zone=zone,
        decimal=decimal,
        sheet=sheet,
        invalid=invalid,
        nominal=nominal,
    )
    limits = recording_limits(grid_code, {} if requirements is None else requirements)
    return Results(study_quality(named_file(path), limits, QualityOptions(**keys)))


@keys_from(ImportOptions)
@one_blas_thread()
def import_psse(
    raw: str | PathLike[str],
    dyr: str | PathLike[str],
    *,
    areas: str | PathLike[str] | Mapping[Any, str] | None = None,
    merge: str | None = None,
    load_damping: float | None = None,
    tie_damping: float | str | None = None,
    allow_missing: bool | None = None,
    allow_unknown: bool | None = None,
) -> ImportedCase:
    """Make a plant from a PSS/E case.

    Parameters
    ----------
    raw : str or path
        The power flow, as a raw file of PSS/E versions 29 to 36, or a rawx file. "wscc9.raw" is bundled.
    dyr : str or path
        The dynamic data. "wscc9.dyr" is bundled.

    Returns
    -------
    ImportedCase
        The `plant` and the `text` of its plant file. `taken`, `assumed` and `not_known` say what came from the case,
        what had to be assumed, and what the case does not tell.

    Raises
    ------
    InputError
        If a file cannot be read, or the two files do not describe a grid that can be imported.

    Examples
    --------
    >>> imported = lfc.import_psse("wscc9.raw", "wscc9.dyr", load_damping=1.5)
    >>> imported.plant.nominal_frequency
    '60 Hz'
    """
    keys = stated_keys(
        areas=areas,
        merge=merge,
        load_damping=load_damping,
        tie_damping=tie_damping,
        allow_missing=allow_missing,
        allow_unknown=allow_unknown,
    )
    return import_case(case_file(raw), case_file(dyr), ImportOptions(**keys))
