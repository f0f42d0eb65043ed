"""Steady seasons: a path of the risk, with an event or an ordinary field for each day."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..calibration.dependence import SiteDependence, noise_like
from ..calibration.fitting import fit_sites
from ..calibration.radius import fit_tail
from ..calibration.site_tails import VAGUE_PRIOR, SiteTails
from ..calibration.values import Mover, SiteMaps
from ..numerics import interrupts, kernels
from ..numerics.posterior import Posterior
from ..numerics.sampler import generator
from ..numerics.threads import blocks
from ..parts.events import Events
from ..parts.extent import Plane
from ..parts.pattern import plain_pattern
from ..parts.peaks import RecordReader
from ..runtime import parallel
from .margins import Margins, fit_margins, knots_of
from .ordinary import OrdinaryDays, fit_ordinary, risk_knots
from .path import Path, fit_path, waves
from .record import Timetable
from .weather import Weather, fit_weather

_VALUES_AT_ONCE, _FEWEST_AT_ONCE = 2**16, 48  # few enough to stay in the cache
# The fields that the margins are fitted to: as many as some seconds allow, within these limits.
_TRIAL_VALUES, _TRIAL_FIELDS, _TRIAL_TASKS = 2**26, (2**14, 2**18), 16


@dataclass(frozen=True, eq=False)
class EventDays:
    """The r-Pareto fields of an event model without predictors."""

    rate: float  # the share of days that are events
    threshold: float
    posterior: Posterior
    dependence: SiteDependence
    maps: SiteMaps

    def fields(self, log_m: ndarray, atoms: ndarray, white: ndarray, mover: Mover) -> ndarray:
        """Fields (field, site), from each one's log M, its tail, and white noise (site, field)."""
        excess, sites = self.posterior[atoms].excess(log_m), len(white)
        rarity = self.posterior.pooled_rarity(excess)
        rarity = np.where(excess < self.posterior.top, rarity, np.maximum(rarity, log_m))
        scores = self.dependence.scores(rarity, white)
        values = self.maps.values(scores, np.ones(sites), np.zeros(sites))
        mover.to_risk(values, self.threshold + excess)
        return values


@dataclass(frozen=True, eq=False)
class Generator:
    """All that it takes to draw seasons of the steady record, with its events high."""

    path: Path
    weather: Weather
    events: EventDays
    ordinary: OrdinaryDays
    mover: Mover
    margins: Margins | None  # one series is its own risk, and needs none

    def seasons(self, seed: int, numbers: ndarray) -> ndarray:
        """(season, day, site). Each depends only on the seed and its number."""
        length, sites = len(self.path.mean), len(self.mover.weights)
        scores, tails = np.empty((len(numbers), length, 1)), np.empty(len(numbers))
        white = np.empty((len(numbers), length, sites), np.float32)
        for row, number in enumerate(numbers.tolist()):
            rng = generator((seed, number))
            tails[row] = rng.random()
            self.path.memory.apply(rng.standard_normal((length + 1, 1)), scores[row])
            # Both kinds of day share this noise, so fields run smoothly into an event and out.
            self.weather.draw(rng, white[row])
        return self.fields(
            self.path.chance(scores[..., 0]).ravel(),
            day=np.tile(np.arange(length), len(numbers)),
            atoms=self.events.posterior.pick(tails).repeat(length),
            white=white.reshape(-1, sites),
        ).reshape(white.shape)

    def fields(self, chance: ndarray, *, day: ndarray, atoms: ndarray, white: ndarray) -> ndarray:
        """A field for each row of white noise, whose r a share ``chance`` of all days pass."""
        out, rate = np.empty(white.shape), self.events.rate
        size = max(_VALUES_AT_ONCE // white.shape[1], _FEWEST_AT_ONCE)
        for is_event in (True, False):
            all_rows = np.flatnonzero((chance < rate) == is_event)
            for rows in (all_rows[own] for own in blocks(len(all_rows), size)):
                interrupts.checkpoint()
                if is_event:
                    log_m = np.log(rate / chance[rows])
                    values = self.events.fields(log_m, atoms[rows], white[rows].T, self.mover)
                else:
                    level = (1 - chance[rows]) / (1 - rate)
                    values = self.ordinary.fields(level, day[rows], white[rows].T, self.mover)
                if self.margins is not None:
                    self.margins.apply(values)
                out[rows] = values
        return out


def fit_generator(events: Events, table: Timetable, sampled: ndarray, sample: ndarray) -> Generator:
    """From the events of a steady record, and a ``sample`` (day, site) of whole seasons of it."""
    reader, high = RecordReader(events), events.limits.high
    pattern, peaks = plain_pattern(events, reader), reader.peaks()
    tails, share = SiteTails.pool(peaks, high), events.training_share
    plane = Plane.of(events, None, 20) if len(events.sites) > 1 else None

    sites = fit_sites(events, pattern, peaks)
    event_days = EventDays(
        rate=float(share @ events.is_event),
        threshold=events.threshold,
        # The peaks of one series are those of its r, and would count twice.
        posterior=fit_tail(events, events.training, tails.prior if plane else VAGUE_PRIOR),
        dependence=SiteDependence(sites.loading, noise_like(sites.residuals, plane)),
        maps=sites.maps,
    )
    is_ordinary = ~events.is_event
    used = is_ordinary[sampled]
    ordinary, residuals = fit_ordinary(
        np.clip(sample[used], *events.limits),
        risk=events.risk[sampled][used],
        day=table.place[sampled][used],
        cycle=waves(table.season.dates),
        risks=risk_knots(events.risk[is_ordinary], share[is_ordinary]).clip(
            *events.limits.of_risk(events.weights)
        ),
        tails=tails,
        high=high,
        plane=plane,
    )
    plain = Generator(
        path=fit_path(events.risk, table, share),
        weather=fit_weather(ordinary, residuals, table[sampled[used]]),
        events=event_days,
        ordinary=ordinary,
        mover=Mover(events.weights, pattern.slope, events.limits),
        margins=None,
    )
    return replace(plain, margins=_fit_margins(plain, tails)) if plane else plain


def _fit_margins(plain: Generator, tails: SiteTails) -> Margins:
    knots = knots_of(tails)
    each = int(np.clip(_TRIAL_VALUES // knots.shape[1], *_TRIAL_FIELDS)) // _TRIAL_TASKS
    shared = parallel.share((plain, knots))
    found = parallel.run(_count_passes, [(shared, task, each) for task in range(_TRIAL_TASKS)])
    share, count = np.sum(found, axis=0)
    return fit_margins(tails, knots, share / (each * _TRIAL_TASKS), count)


def _count_passes(shared: tuple[Generator, ndarray], task: int, fields: int) -> ndarray:
    """The weight and the number of some single days that pass each knot (knot, site)."""
    (plain, knots), rng = shared, generator((0, task))
    found, sites = np.zeros((2, *knots.shape)), knots.shape[1]
    for own in blocks(fields, max(2**20 // sites, _FEWEST_AT_ONCE)):
        # Half of the days are drawn with a high risk, and all are weighed to make up for it.
        count, shift = own.stop - own.start, 2.5
        scores = rng.standard_normal(count) + shift * (np.arange(count) % 2)
        weight = 2 / (1 + np.exp(shift * scores - shift**2 / 2))
        day = rng.integers(len(plain.path.mean), size=count)
        values = plain.fields(
            plain.path.chance(scores, day),
            day=day,
            atoms=plain.events.posterior.pick(rng.random(count)),
            white=rng.standard_normal((count, sites), np.float32),
        )
        kernels.seasons.count_passes(values, weight, knots, *found)
    return found
