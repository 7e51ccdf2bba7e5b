import { seededRandom } from '../../../../packages/controller/src/model/seeded-random.ts';
import type { Span } from '../../../../packages/controller/src/model/span.ts';
import { HOUR_MS } from '../../../../packages/controller/src/model/time-units.ts';
import { ORIGIN_MS } from '../../faults/traffic.ts';
import type { Episode, ExpectedCause } from '../episode.ts';
import { startCalmChanges } from './calm-changes.ts';
import type { Activity } from './scheduler.ts';
import { Simulation } from './simulation.ts';
import { randomSystem } from './system.ts';
import { NoSuchStep, TROUBLES, type Trouble } from './troubles.ts';

const SMALL = { endpoints: 3, handlers: 9 };
/** This makes about 500 operations. */
const LARGE = { endpoints: 16, handlers: 80 };
const USUAL = { perSecond: 10, healthyMs: 120_000, lastsMs: 60_000, afterMs: 45_000 };
const GRADUAL = { perSecond: 2, healthyMs: 600_000, lastsMs: HOUR_MS, afterMs: 60_000 };
const CALM_PER_SECOND = 2;

export interface TroubledRun {
  readonly traces: Span[][];
  readonly episode: Episode;
}

function play(name: string, random: () => number, timing: typeof USUAL): TroubledRun {
  const { perSecond, healthyMs, lastsMs, afterMs } = timing;
  const simulation = new Simulation(randomSystem(SMALL, random), perSecond, random);
  // It begins anywhere within an epoch.
  const fromMs = healthyMs + random() * 5000;
  const causes: ExpectedCause[] = [];
  function* trouble(): Activity {
    yield fromMs;
    const begun = (TROUBLES[name] as Trouble)({ simulation, random, lastsMs });
    causes.push(...begun.causes);
    yield fromMs + lastsMs;
    begun.undo();
  }
  simulation.scheduler.start(trouble());
  const traces = [...simulation.run(fromMs + lastsMs + afterMs)];
  const { affectedMs } = simulation;
  return {
    traces,
    episode: { name, fromMs: ORIGIN_MS + fromMs, untilMs: ORIGIN_MS + fromMs + lastsMs, causes, affectedMs },
  };
}

/** A random system that is healthy, then has one of `TROUBLES`, and then recovers. */
export function troubledRun(
  name: string,
  seed: number,
  timing: typeof USUAL = name.endsWith('gradually') ? GRADUAL : USUAL,
): TroubledRun {
  const random = seededRandom(seed * 100 + Object.keys(TROUBLES).indexOf(name));
  for (;;) {
    try {
      return play(name, random, timing);
    } catch (error) {
      if (!(error instanceof NoSuchStep)) throw error;
    }
  }
}

/** A large system in which nothing goes wrong. */
export function calmRun(lengthMs: number, seed: number): Iterable<Span[]> {
  const random = seededRandom(seed);
  const simulation = new Simulation(randomSystem(LARGE, random), CALM_PER_SECOND, random);
  startCalmChanges(simulation, lengthMs, random);
  return simulation.run(lengthMs);
}
