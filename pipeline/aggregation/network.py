"""What the desks of a network get from its stations: the verdict, and the tables of the stations and of the desks.

The command line and the report both print these tables, so their numbers are the same. A *desk* is a user who is
served. A *trial* is one scene among several that differ only in their seeds, such as that of the crowd. Over several
trials, each number in a table is that of the worst trial.

A desk's *link rate* is its throughput over its airtime: what it would get with all of its station's time, under the
same interference. Its demand takes the share demand / link rate of that time. A station's *needed load* is the time
that the demands of its desks take, and may be over 100 %. What is left of 100 % is its *spare time*.

A desk's *margin* says how far its received power could fall [dB] before its demand fails, if the interference stays
as it is and the desk may take all the spare time. With the airtime a and the spare time s, its spectral efficiency e
may fall to

    e_least = e * (demand / link rate) / (a + s)

and the margin is its SINR over 2^e_least - 1. A desk that misses its demand has a negative margin, which is the power
that it lacks. If e_least is over the modulation's highest efficiency, no power would be enough, and the margin is -inf.
So is that of a desk with no signal, whose computed power is only a remnant of paths far under the noise.

A *station's margin* says how far the power at all its desks could fall at once; see margins.py. The lowest of these is
the margin of the design.

People see each number rounded to its safe side: a rate and a margin down, and a load up.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, counted
from airysweep.scenes.flags import error_text
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.stations import DEMAND_TOLERANCE

from ..arrays import Indices, Reals
from .margins import WIDEST_MARGIN, station_margins
from .mounts import mount_table, shown_station_names, texts_of
from .summary import Table, out_of

# A network is made from these results of a store or of `evaluate`.
NETWORK_RESULTS = (
    "user_station",
    "user_throughput",
    "user_airtime",
    "user_station_load",
    "user_sinr_db",
    "user_interference_db",
    "gain_error_db",
)
_MARGIN_PRECISION = 1e-9  # [dB]
_MBIT = 1e6
_MOST_DECIMALS = 6  # A rate in Mbit/s then shows single bits.
_ROUNDING_ERROR = 1e-6  # as a share of the last digit; it must not move a number to the next digit
_LEAST_SNR_DB = -30  # No receiver finds a signal that is so far under its noise.
_SMALL_RATE = 10  # [Mbit/s]; a table of rates that are all lower shows tenths

OVERLOADED = "station overloaded"
WEAK_SIGNAL = "signal too weak"
INTERFERENCE = "too much interference"
NO_SIGNAL = "no signal"
TOO_HIGH = "demand above the highest rate"


@dataclass(frozen=True)
class Network:
    """A network is one scene with the results of one scheme, in one or more trials.

    Each array is (trials, desks), and in SI units. Users who only listen are not among the desks.
    """

    scene: Scene  # that of the first trial
    users: Indices  # (desks,): the number of each desk among the scene's users
    station: Indices
    throughput: Reals
    airtime: Reals
    station_load: Reals  # the needed load of the desk's station
    sinr_db: Reals
    interference_db: Reals
    gain_error_db: Reals

    @property
    def trials(self) -> int:
        """This is the number of trials."""
        return len(self.throughput)

    @functools.cached_property
    def desk_names(self) -> list[str]:
        """These are the desks' names. A desk with no name is called by its number among the users."""
        return [self.scene.users[user].name or f"user {user}" for user in self.users]

    @functools.cached_property
    def station_names(self) -> list[str]:
        """These are the stations' names, by their numbers."""
        return shown_station_names(self.scene)

    @functools.cached_property
    def demand(self) -> Reals:
        """This is the demand (desks,) of each desk, or NaN if it has none."""
        return np.array([self.scene.users[user].demand for user in self.users], float)

    @property
    def has_demand(self) -> NDArray[np.bool_]:
        """These are the desks (desks,) that have a demand."""
        return ~np.isnan(self.demand)

    @functools.cached_property
    def is_met(self) -> NDArray[np.bool_]:
        """This says whether each desk gets its demand. It is False for a desk with no demand."""
        return self.throughput >= self.demand * (1 - DEMAND_TOLERANCE)

    @property
    def is_short(self) -> NDArray[np.bool_]:
        """These are the desks (desks,) that have a demand, and miss it in at least one trial."""
        return np.asarray(self.has_demand & ~self.is_met.all(axis=0))

    @functools.cached_property
    def usual_station(self) -> Indices:
        """This is the station (desks,) that each desk has in most trials."""
        return np.array([np.bincount(own).argmax() for own in self.station.T], int)

    @property
    def _highest_efficiency(self) -> float:
        """This is the cap [bit/s/Hz] of the link budget."""
        assert self.scene.link_budget is not None
        return self.scene.link_budget.max_efficiency or math.inf

    def _rate_at(self, sinr_db: Reals) -> Reals:
        """Return the throughput at these SINRs, with all the time and no overhead."""
        assert self.scene.link_budget is not None
        efficiency = np.log1p(10 ** (sinr_db / 10)) / math.log(2)
        return np.asarray(self.scene.link_budget.bandwidth * np.minimum(efficiency, self._highest_efficiency))

    @functools.cached_property
    def link_rate(self) -> Reals:
        """This is what each desk would get with all of its station's time. With no airtime, its SINR gives that."""
        return np.divide(self.throughput, self.airtime, out=self._rate_at(self.sinr_db), where=self.airtime > 0)

    def _largest_by_station(self, values: Reals) -> Reals:
        """Return for each station the largest of its desks' `values`, as (trials, stations). It is 0 with no desks."""
        stations = range(len(self.station_names))
        return np.stack([np.where(self.station == number, values, 0).max(axis=1) for number in stations], axis=1)

    @functools.cached_property
    def needed_load(self) -> Reals:
        """This is the share (trials, stations) of its time that each station would need for its desks' demands."""
        return self._largest_by_station(self.station_load)

    @functools.cached_property
    def _gives_spare_time(self) -> NDArray[np.bool_]:
        """These are the stations (trials, stations) that have a desk with no demand, which takes all the spare time."""
        return self._largest_by_station((~self.has_demand).astype(float)) > 0

    @property
    def load(self) -> Reals:
        """This is the share (trials, stations) of its time in which each station sends."""
        return np.where(self._gives_spare_time, 1.0, np.minimum(self.needed_load, 1))

    @functools.cached_property
    def _snr_db(self) -> Reals:
        """This is what each desk's SINR would be with no interference."""
        return np.asarray(self.sinr_db + 10 * np.log10(1 + 10 ** (self.interference_db / 10)))

    @functools.cached_property
    def margin_db(self) -> Reals:
        """This is each desk's margin, as the top of this module defines it. It is NaN for a desk with no demand."""
        assert self.scene.link_budget is not None
        spare_time = np.maximum(1 - self.station_load, 0)
        efficiency = self._rate_at(self.sinr_db) / self.scene.link_budget.bandwidth
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            need = self.demand / self.link_rate
            # A desk that is served at once with one that has no demand has some of the spare time already.
            may_have_spare_time = np.take_along_axis(self._gives_spare_time, self.station, axis=1)
            airtime = np.where(may_have_spare_time, np.minimum(self.airtime, need), self.airtime)
            least = efficiency * need / (airtime + spare_time)
            margin = self.sinr_db - 10 * np.log10(np.expm1(least * math.log(2)))
        is_in_reach = (least <= self._highest_efficiency * (1 + DEMAND_TOLERANCE)) & ~np.isnan(margin)
        margin = np.where(is_in_reach & (self.is_met | (self._snr_db > _LEAST_SNR_DB)), margin, -np.inf)
        # Rounding errors must not give a margin the wrong sign.
        margin = np.where(self.is_met, np.maximum(margin, 0), np.minimum(margin, -DEMAND_TOLERANCE))
        return np.where(self.has_demand, margin, np.nan)

    @functools.cached_property
    def station_margin_db(self) -> Reals:
        """This is each station's margin (trials, stations). It is NaN if the station gives time to no demand.

        It is exact under time sharing. Where groups share the time, the load is taken to grow as its desks' needs do.
        """
        assert self.scene.link_budget is not None
        is_counted = self.has_demand & (self.throughput > 0)
        needs = np.divide(self.demand, self.link_rate, out=np.zeros_like(self.airtime), where=is_counted)
        slots = self.station + len(self.station_names) * np.arange(self.trials)[:, None]  # a station in one trial
        totals = np.bincount(slots.ravel(), needs.ravel())[slots]
        needs *= np.divide(self.station_load, totals, out=np.zeros_like(needs), where=is_counted)
        sinr_db = np.where(is_counted, self.sinr_db, 0)
        demands = needs * self._rate_at(sinr_db) / self.scene.link_budget.bandwidth
        margins = station_margins(demands, 10 ** (sinr_db / 10), slots, self._highest_efficiency, _MARGIN_PRECISION)
        by_desk = np.where(margins > -WIDEST_MARGIN, margins, -np.inf)[slots]
        by_desk = np.where(self.station_load <= 1 + DEMAND_TOLERANCE, np.clip(by_desk, 0, self.margin_db), by_desk)
        stations = range(len(self.station_names))
        own = [np.where(is_counted & (self.station == number), by_desk, np.nan) for number in stations]
        return np.asarray(np.fmin.reduce(own, axis=2).T)

    @property
    def least_margin_db(self) -> float:
        """This is the margin of the design: the lowest of any station or desk, in any trial. A desk needs a demand."""
        return float(np.nanmin(np.hstack([self.station_margin_db, self.margin_db])))

    @functools.cached_property
    def reasons(self) -> list[str]:
        """These words say why each desk misses its demand, in its worst trial. They are "" for the other desks."""
        rate_without_interference = self._rate_at(self._snr_db)
        causes = {
            NO_SIGNAL: ~(self._snr_db > _LEAST_SNR_DB),
            OVERLOADED: self.link_rate >= self.demand,
            INTERFERENCE: (rate_without_interference >= self.demand) & (self._rate_at(self.sinr_db) < self.demand),
            TOO_HIGH: self._rate_at(np.full_like(self.sinr_db, np.inf)) < self.demand,
        }
        reasons = np.select(list(causes.values()), list(causes), WEAK_SIGNAL)
        worst = self.throughput.argmin(axis=0)
        return np.where(self.is_short, reasons[worst, np.arange(len(worst))], "").tolist()


def network_of(scene: Scene, results: xr.Dataset | Mapping[str, Any]) -> Network:
    """Return the network of a resolved scene, from the results of one scheme.

    Each of the `NETWORK_RESULTS` is (users,), or else (trials, users). So `results` can be what `evaluate` returns,
    after ``.sel(scheme=...)``.
    """
    if scene.link_budget is None:
        raise InputError("the tables of a network give throughputs, so the scene needs a link_budget")
    users = np.array([number for number, user in enumerate(scene.users) if user.served is not False], int)

    def of_desks(name: str) -> Reals:
        return np.atleast_2d(np.asarray(results[name], float))[:, users]

    if np.isnan(of_desks("user_station")).any():
        raise InputError("the tables of a network need the results of a scene that has stations or demands")
    return Network(
        scene,
        users,
        station=of_desks("user_station").astype(int),
        throughput=of_desks("user_throughput"),
        airtime=of_desks("user_airtime"),
        station_load=of_desks("user_station_load"),
        sinr_db=of_desks("user_sinr_db"),
        interference_db=of_desks("user_interference_db"),
        gain_error_db=of_desks("gain_error_db"),
    )


def _rounded_text(value: float, decimals: int, rounding: Callable[[float], int]) -> str:
    """Return a number with so many decimals, after `math.floor` or `math.ceil`. One that is not finite gives ""."""
    if not math.isfinite(value):
        return ""
    scaled = value * 10**decimals
    whole = round(scaled) if abs(scaled - round(scaled)) < _ROUNDING_ERROR else rounding(scaled)
    return f"{whole / 10**decimals:.{decimals}f}"


def rounded_down(decimals: int) -> Callable[[float], str]:
    """Return a function that writes a number, rounded down to so many decimals."""
    return functools.partial(_rounded_text, decimals=decimals, rounding=math.floor)


def rounded_up(decimals: int) -> Callable[[float], str]:
    """Return a function that writes a number, rounded up to so many decimals."""
    return functools.partial(_rounded_text, decimals=decimals, rounding=math.ceil)


def rate_text(network: Network) -> Callable[[float], str]:
    """Return a function that writes a rate [Mbit/s]. It rounds down, to as many decimals as the demands have."""
    demands = network.demand[network.has_demand] / _MBIT
    fewest = 0 if network.throughput.max(initial=0) >= _SMALL_RATE * _MBIT else 1
    for decimals in range(fewest, _MOST_DECIMALS):
        if np.allclose(demands.round(decimals), demands, rtol=DEMAND_TOLERANCE / 10, atol=0):
            return rounded_down(decimals)
    return rounded_down(_MOST_DECIMALS)


def lowest_rates(network: Network) -> Reals:
    """Return each desk's lowest throughput (desks,) [Mbit/s]. A met demand counts in full."""
    throughput = np.where(network.is_met, np.fmax(network.throughput, network.demand), network.throughput)
    return np.asarray(throughput.min(axis=0) / _MBIT)


def verdict(network: Network) -> str:
    """Return a sentence such as "38 of 40 desks get their demand.". Over several trials, more may follow."""
    asking = int(network.has_demand.sum())
    trials = network.trials
    if not asking:
        rates = lowest_rates(network)
        least, most = (rate_text(network)(float(rate)) for rate in (rates.min(), rates.max()))
        who = "The desk gets" if len(rates) == 1 else f"The {len(rates):,} desks get"
        span = least if least == most else f"{least} to {most}"
        when = f", each in the worst of {trials:,} trials" if trials > 1 else ""
        return f"No demand is set. {who} {span} Mbit/s{when}."

    always = asking - int(network.is_short.sum())
    noun = "desk gets its" if asking == 1 else "desks get their"
    text = f"{out_of(always, asking)} {noun} demand"
    text += f" in each of the {trials:,} trials." if trials > 1 else "."
    if trials > 1 and always < asking:
        met_by_trial = network.is_met.sum(axis=1)
        text += f" Every demand is met in {out_of(int((met_by_trial == asking).sum()), trials)} trials."
        text += f" The worst trial serves {out_of(int(met_by_trial.min()), asking)}."
    if others := len(network.users) - asking:
        text += f" {counted(others, 'more desk')} {'has' if others == 1 else 'have'} no demand."
    return text


def _worst_trial_note(network: Network) -> list[str]:
    """Return the note that a table over several trials needs."""
    return [f"Each number is the worst of {network.trials:,} trials."] if network.trials > 1 else []


def station_table(network: Network) -> Table:
    """Return a row for each station: its desks, how many of them get their demand, and its load."""
    own_desks = [network.usual_station == number for number in range(len(network.station_names))]
    frame: dict[str, Any] = {"station": network.station_names, "desks": [int(own.sum()) for own in own_desks]}
    texts = {}
    notes = _worst_trial_note(network)
    if network.has_demand.any():
        asking = [own & network.has_demand for own in own_desks]
        frame["met"] = [int((own & ~network.is_short).sum()) for own in asking]
        counts = zip(frame["met"], asking, strict=True)
        texts["met"] = [out_of(met, int(own.sum())) if own.any() else "" for met, own in counts]
    frame["load"] = 100 * network.load.max(axis=0)
    if network.has_demand.any():
        frame["needed_load"] = 100 * network.needed_load.max(axis=0)
        frame["margin_db"] = np.fmin.reduce(network.station_margin_db, axis=0)
        if (network.has_demand & ~(network.throughput > 0)).any():
            notes.append("The needed load leaves out each desk whose demand cannot be met even with all of the time.")
    legend = (
        "load is the share of its time in which a station sends. "
        "needed_load is the share that the demands of its desks would take. "
        "margin_db says how far the power at all its desks could fall at once."
    )
    loads = "load", "needed_load"
    texts |= texts_of(frame, dict.fromkeys(loads, rounded_up(0)) | {"margin_db": rounded_down(1)})
    return Table("Stations", pd.DataFrame(frame), notes, legend, dict.fromkeys(loads, "%") | {"margin_db": "dB"}, texts)


def _served_texts(network: Network) -> list[str]:
    """Return "yes" or "no" for each desk, or over several trials a count such as "17 of 20". No demand gives ""."""
    counts = network.is_met.sum(axis=0).tolist()
    texts = [out_of(count, network.trials) if network.trials > 1 else ("no", "yes")[count] for count in counts]
    return [text if asks else "" for text, asks in zip(texts, network.has_demand, strict=True)]


def _error_cell(decibels: float) -> str:
    """Return the possible error of a desk's power with the digits that its warning has. NaN gives ""."""
    if math.isnan(decibels):
        return ""
    return "any" if decibels == math.inf else error_text(decibels)


def desk_table(network: Network) -> Table:
    """Return a row for each desk: its station, its demand, what it gets, and how sure that is."""
    frame: dict[str, Any] = {
        "desk": network.desk_names,
        "station": [network.station_names[number] for number in network.usual_station],
        "demand": network.demand / _MBIT,
        "rate": lowest_rates(network),
        "met": pd.Series(network.is_met.sum(axis=0), dtype="Int64").where(network.has_demand),  # a count of trials
        "link_rate": network.link_rate.min(axis=0) / _MBIT,
        "airtime": 100 * network.airtime.max(axis=0),
        "interference_db": np.fmax.reduce(network.interference_db, axis=0),
        "margin_db": network.margin_db.min(axis=0),
        "gain_error_db": np.fmax.reduce(network.gain_error_db, axis=0),
        "reason": network.reasons,
    }
    unneeded = [] if network.is_short.any() else ["reason"]
    if not network.has_demand.any():
        unneeded += ["demand", "met", "margin_db"]
    notes = _worst_trial_note(network)
    if np.isneginf(network.margin_db).any():
        notes.append(
            "A desk that misses its demand has no margin if it has no signal, or if more power alone would not help."
        )
    legend = (
        "link_rate is what a desk would get with all of its station's time. "
        "interference_db is the power from other stations, divided by the noise. "
        "margin_db says how far the desk's power could fall before its demand fails, if it may take its station's "
        "spare time. gain_error_db says how far that power may be off, for nine desks in ten."
    )
    rates = "demand", "rate", "link_rate"
    decibels = "interference_db", "margin_db", "gain_error_db"
    units = dict.fromkeys(rates, "Mbit/s") | dict.fromkeys(decibels, "dB") | {"airtime": "%"}
    formats = dict.fromkeys(rates, rate_text(network)) | {
        "airtime": rounded_up(1),
        "interference_db": rounded_up(1),
        "margin_db": rounded_down(1),
        "gain_error_db": _error_cell,
    }
    texts = texts_of(frame, formats) | {"met": _served_texts(network)}
    return Table("Desks", pd.DataFrame(frame).drop(columns=unneeded), notes, legend, units, texts)


def network_tables(network: Network) -> list[Table]:
    """Return the tables of the mounts, the stations and the desks."""
    return [mount_table(network.scene), station_table(network), desk_table(network)]
