import { RANDOM_RANGE, traceRandom } from '@spanwise/sampler/internal';

/** A report takes a controller under half of this. */
const SPREAD_MS_PER_AGENT = 2;
/** The rest of the epoch is left for learning, and keeps a report that is a little late in its own epoch. */
const MOST_SPREAD = 0.8;

export interface EpochClock {
  readonly epochMs: number;
  /** Epochs end at multiples of their length on this clock. */
  readonly nowMs: number;
  /** Those that report to the whole fleet of controllers. */
  readonly agents: number;
}

/** The length of the period in which the agents report. */
export const spreadMsOf = ({ epochMs, agents }: EpochClock): number =>
  Math.min(agents * SPREAD_MS_PER_AGENT, epochMs * MOST_SPREAD);

/**
 * When an agent is to report next. Each has a place of its own in a period that ends with the epoch, and is as long as
 * the fleet needs: a few agents all report in the last moment, and thousands over most of the epoch.
 */
export function scheduleFor(agentId: string, clock: EpochClock): { epochMs: number; reportInMs: number } {
  const { epochMs, nowMs } = clock;
  const earlyMs = Math.floor((traceRandom(agentId) / RANDOM_RANGE) * spreadMsOf(clock));
  return { epochMs, reportInMs: epochMs - ((nowMs + earlyMs) % epochMs) };
}
