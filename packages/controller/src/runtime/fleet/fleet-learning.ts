import type { Anomalies } from '../../analysis/anomalies/anomalies.ts';
import type { Assembled } from '../../api/assembly.ts';
import type { Limits } from '../../config/limits.ts';
import type { LearnerSettings } from '../../learning/settings.ts';
import { seededRandom } from '../../model/seeded-random.ts';
import { MINUTE_MS } from '../../model/time-units.ts';
import { ExamplePicker } from '../../pipeline/example-picker.ts';
import { runInSlices } from '../../pipeline/time-slices.ts';
import { TraceDigester } from '../../pipeline/trace-digester.ts';
import type { SavedRoster } from '../../policy/agent-roster.ts';
import { ControlLoop, type SavedCounts } from '../../policy/control-loop.ts';
import type { Totals } from '../../policy/operation-totals.ts';
import type { Batch, EpochPlan, InputReader, MergedInput } from '../../storage/fleet-store.ts';
import { LiveView } from '../live-view.ts';
import { withVerdicts } from './fleet-anomalies.ts';
import { groupsOf } from './groups-of.ts';
import { LearnedReports, type SavedReports } from './learned-reports.ts';

/** What could not be read for this long would teach what is no longer so. */
const STALE_AFTER = { ms: 10 * MINUTE_MS, epochs: 3 };
/** Bounds what is in memory at once, after a long epoch or a time with no leader. */
const REPORTS_PER_READ = 10_000;

const NOTHING_ASSEMBLED: Assembled = {
  summaries: [],
  digests: new TraceDigester(() => false).finish(),
  queueWaits: [],
  examples: [],
  needsAllTraits: false,
};

interface Unread {
  readonly epoch: number;
  readonly batches: readonly Batch[];
}

/** What the next leader needs besides the learner's snapshot. A stored format: add fields, and change none. */
export interface SavedFleet {
  /** The last that the snapshot has learned from. */
  readonly epoch: number;
  readonly counts: SavedCounts;
  readonly agents: SavedRoster;
  readonly reports: SavedReports;
  readonly unread: readonly Unread[];
  /** In the order of the ranking. */
  readonly totals: readonly (Totals | null | undefined)[];
  readonly anomalies?: Anomalies;
}

/** Learns from the store, a planned epoch at a time. Another leader that goes through the same plans learns the same. */
export class FleetLearning {
  readonly control: ControlLoop;
  readonly view: LiveView;
  /** The latest that it has learned from. */
  epoch = 0;
  endMs = 0;
  anomalies: Anomalies | undefined;
  private readonly input: InputReader;
  private readonly examples: ExamplePicker;
  private reports = new LearnedReports();
  private unread: readonly Unread[] = [];

  constructor(settings: LearnerSettings, limits: Limits, input: InputReader) {
    this.control = new ControlLoop(settings, Math.random, limits);
    this.view = new LiveView(this.control, () => this.endMs);
    this.input = input;
    this.examples = new ExamplePicker(limits.operations);
  }

  async learnFrom({ epoch, endMs, epochMs, batches }: EpochPlan): Promise<void> {
    const { control } = this;
    [this.epoch, this.endMs] = [epoch, endMs];
    const oldest = epoch - Math.max(STALE_AFTER.epochs, STALE_AFTER.ms / epochMs);
    const withReports = batches.filter(({ reports }) => reports > 0);
    const groups = groupsOf(withReports, ({ reports }) => reports, { weight: REPORTS_PER_READ });
    const fresh = [...groups].map((group) => ({ epoch, batches: group }));
    const wanted = [...this.unread.filter((each) => each.epoch >= oldest), ...fresh];
    this.unread = [];
    // Each on its own, so that batches which a replica lacks hold back no older ones.
    for (const each of wanted) await this.read(each);
    await runInSlices(control.takeAssembled({ ...NOTHING_ASSEMBLED, examples: this.examples.drain() }));
    await runInSlices(control.joinCalls());
    control.learner.random = seededRandom(epoch);
    const before = control.learner.epoch;
    await runInSlices(control.closeEpoch(endMs));
    // With no traffic, a pin is all that can change a policy.
    if (control.learner.epoch === before) await runInSlices(control.reallocate());
  }

  save(): SavedFleet {
    const { epoch, control, view, unread, anomalies } = this;
    const totals = control.learner.ranked.map((operation) => view.totals.byOperation.get(operation));
    return {
      epoch,
      counts: control.saveCounts(),
      agents: view.roster.save(),
      reports: this.reports.save(),
      unread,
      totals,
      anomalies,
    };
  }

  /** Call after the learner has been restored. */
  restore({ epoch, counts, agents, reports, unread, totals, anomalies }: SavedFleet): void {
    const { control, view } = this;
    [this.epoch, this.unread, this.anomalies] = [epoch, unread, anomalies];
    this.reports = new LearnedReports(reports);
    control.restoreCounts(counts);
    view.roster.restore(agents);
    // A controller with less memory restores fewer operations, and the totals then start anew.
    if (totals.length !== control.learner.ranked.length) return;
    for (const [at, operation] of control.learner.ranked.entries())
      if (totals[at]) view.totals.byOperation.set(operation, totals[at]);
  }

  private async read({ epoch, batches }: Unread): Promise<void> {
    const left = new Set(batches);
    for await (const input of this.input.merged(batches, (id) => this.reports.has(id))) {
      for (const batch of input.batches) left.delete(batch);
      await runInSlices(this.take(input));
    }
    if (left.size > 0) this.unread = [...this.unread, { epoch, batches: [...left] }];
  }

  private *take({ ids, reports, summaries, pieces, failedSpans }: MergedInput): Generator<number> {
    const { control } = this;
    for (const id of ids) this.reports.add(id);
    for (const report of reports) {
      control.takeReport(report);
      yield 1 + (report.earlierSteps?.length ?? 0);
    }
    for (const each of summaries) {
      if (each.isAssembled) yield* control.takeAssembled({ ...NOTHING_ASSEMBLED, summaries: [each] });
      else control.takeSummary(each.origin, each.summary);
      yield 1;
    }
    for (const { verdicts, ...piece } of pieces) {
      yield* control.takeAssembled({ ...NOTHING_ASSEMBLED, ...piece });
      if (verdicts) this.anomalies = withVerdicts(this.anomalies, verdicts);
    }
    for (const span of failedSpans) this.examples.offer(span, false, this.endMs);
  }
}
