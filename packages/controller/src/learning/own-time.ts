import { Sample } from './sample.ts';
import { type SavedSeries, TimeSeries } from './time-series.ts';

/**
 * `local`: self time as the agent measured it. `calls`: a client span's, less the callee's duration.
 * `traces`: from whole traces, where that is the only way to see what the span waited for.
 */
export type TimeSource = 'local' | 'calls' | 'traces';
const SOURCES: TimeSource[] = ['local', 'calls', 'traces'];

/** A share that follows the latest evidence, at the pace at which evidence arrives. */
class RecentShare {
  hits = 0;
  trials = 0;

  get value(): number {
    return this.trials > 0 ? this.hits / this.trials : 0;
  }

  add(isHit: boolean): void {
    this.hits = this.hits * 0.98 + Number(isHit);
    this.trials = this.trials * 0.98 + 1;
  }
}

const SHARES = ['answered', 'waitsForRemote', 'coversSibling'] as const;

export type SavedOwnTime = Partial<Record<TimeSource, SavedSeries>> &
  Record<(typeof SHARES)[number], { hits: number; trials: number }>;

/** The time that an operation is to blame for. Each source keeps its own baseline, so none is lost on a switch. */
export class OwnTime {
  readonly series: Partial<Record<TimeSource, TimeSeries>> = {};
  private readonly pending: Partial<Record<TimeSource, Sample>> = {};
  private readonly answered = new RecentShare();
  private readonly waitsForRemote = new RecentShare();
  private readonly coversSibling = new RecentShare();

  get isCoveringLeaf(): boolean {
    return this.coversSibling.value > 0.6;
  }

  get source(): TimeSource {
    if (this.series.calls && this.answered.value > 0.2) return 'calls';
    return this.series.traces && (this.waitsForRemote.value > 0.2 || this.isCoveringLeaf) ? 'traces' : 'local';
  }

  get current(): TimeSeries | undefined {
    return this.series[this.source];
  }

  save(): SavedOwnTime {
    const { answered, waitsForRemote, coversSibling, series } = this;
    return {
      answered,
      waitsForRemote,
      coversSibling,
      local: series.local?.save(),
      calls: series.calls?.save(),
      traces: series.traces?.save(),
    };
  }

  restore(saved: SavedOwnTime): void {
    for (const share of SHARES) Object.assign(this[share], saved[share]);
    for (const source of SOURCES) if (saved[source]) this.series[source] = TimeSeries.restore(saved[source]);
  }

  /** The sample that gathers this epoch's times from one source. */
  gathering(source: TimeSource): Sample {
    this.pending[source] ??= new Sample();
    return this.pending[source];
  }

  /** Takes the time between caller and callee, or undefined for a call that no agent answered. */
  addCall(ms: number | undefined): void {
    this.answered.add(ms !== undefined);
    if (ms !== undefined) this.gathering('calls').add(ms);
  }

  addFromTrace(ms: number, waitsForRemote: boolean, coversSibling: boolean): void {
    this.waitsForRemote.add(waitsForRemote);
    this.coversSibling.add(coversSibling);
    if (waitsForRemote || coversSibling || this.series.traces) this.gathering('traces').add(ms);
  }

  closeEpoch(epoch: number, acceptAfterEpochs: number): void {
    for (const source of SOURCES) {
      const sample = this.pending[source];
      if (sample === undefined || sample.count === 0) continue;
      this.series[source] ??= new TimeSeries();
      this.series[source].add(sample, epoch, acceptAfterEpochs);
      sample.clear();
    }
  }
}
