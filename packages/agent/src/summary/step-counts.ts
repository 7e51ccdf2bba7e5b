import type { OperationKey, Timing } from '@spanwise/sampler/internal';
import type { RequestSteps } from '../wire/report.ts';
import type { OperationTally } from './operation-tally.ts';

/** A request with more spans is a connection or a batch job, and is not counted. */
const MAX_SPANS_IN_REQUEST = 10_000;
/** Pairs of an entry operation and a step, in one epoch. An entry that would need more is left out of the report. */
const MAX_PAIRS = 4096;

interface EntryCounts {
  requests: number;
  isComplete: boolean;
  /** For each step, the requests by the number of times that they ran it. */
  readonly steps: Map<OperationTally, Map<number, number>>;
}

/** Above 100, two digits are enough. */
const rounded = (calls: number): number => (calls < 100 ? calls : Number(calls.toPrecision(2)));

/** Counts how often each kind of request runs each operation. A failed one is left out, since it stops half-way. */
export class StepCounts {
  private entries = new Map<OperationTally, EntryCounts>();
  private pairs = 0;

  spanEnded({ request, isEntry }: Timing, tally: OperationTally, failed: boolean): void {
    const ended = request.tally as OperationTally[] | undefined;
    if (isEntry) {
      request.tally = undefined;
      if (!failed && (ended?.length ?? 0) < MAX_SPANS_IN_REQUEST) this.addRequest(tally, ended ?? []);
    } else if (ended !== undefined) {
      if (ended.length < MAX_SPANS_IN_REQUEST) ended.push(tally);
    } else if (request.entry?.ended === false) {
      request.tally = [tally];
    }
  }

  /** `tallies` are the report's operations. The steps that ended in an earlier epoch are numbered after those. */
  drain(tallies: readonly OperationTally[]): { requests: RequestSteps[]; earlierSteps: OperationKey[] } {
    const indexes = new Map(tallies.map((tally, index) => [tally, index]));
    const earlierSteps: OperationKey[] = [];
    const indexOf = (tally: OperationTally): number => {
      if (!indexes.has(tally)) indexes.set(tally, tallies.length + earlierSteps.push(tally.operation.key) - 1);
      return indexes.get(tally) as number;
    };
    const requests = [...this.entries]
      .filter(([, { isComplete }]) => isComplete)
      .map(([entry, { requests: count, steps }]) => ({
        entry: indexOf(entry),
        count,
        steps: [...steps].flatMap(([step, byCalls]) => [...byCalls].flatMap((counts) => [indexOf(step), ...counts])),
      }));
    this.entries = new Map();
    this.pairs = 0;
    return { requests, earlierSteps };
  }

  private addRequest(entry: OperationTally, ended: readonly OperationTally[]): void {
    let counts = this.entries.get(entry);
    if (counts === undefined) {
      counts = { requests: 0, isComplete: true, steps: new Map() };
      this.entries.set(entry, counts);
    }
    counts.requests++;
    for (const step of ended) step.callsInRequest++;
    for (const step of ended) {
      if (step.callsInRequest > 0) this.addStep(counts, step, rounded(step.callsInRequest));
      step.callsInRequest = 0;
    }
  }

  private addStep(counts: EntryCounts, step: OperationTally, calls: number): void {
    const byCalls = counts.steps.get(step);
    if (byCalls !== undefined) byCalls.set(calls, (byCalls.get(calls) ?? 0) + 1);
    else if (this.pairs++ < MAX_PAIRS) counts.steps.set(step, new Map([[calls, 1]]));
    else counts.isComplete = false;
  }
}
