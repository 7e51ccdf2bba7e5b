import { decodeReport } from '@spanwise/agent/internal';
import { plausibleTimeOf } from '../../model/plausibility.ts';
import { spansInReport } from '../../pipeline/reported-spans.ts';
import { histogramRecordsOf } from '../../storage/records.ts';
import type { Store } from '../../storage/store.ts';
import { ReportIntake, type ReportOutcome } from '../fleet/report-intake.ts';
import { type BodyBatch, bodiesIn } from './body-batches.ts';
import { serveTasks } from './serve-tasks.ts';
import type { Outcome, Task } from './task-messages.ts';

/** Stores agents' reports. It has a thread of its own, so that no large trace or request holds up their answers. */
export class ReportWriter {
  private readonly store: Store;
  private readonly intake: ReportIntake | undefined;

  constructor(store: Store) {
    this.store = store;
    this.intake = store.fleet && new ReportIntake(store.fleet.writer, store);
  }

  /** Resolves once the thread has reached the store. */
  start(): void {}

  /** For a store of its own. The main thread has found each of them sound. */
  write(batch: BodyBatch, nowMs: number): Promise<void> {
    const reports = bodiesIn(batch).map((body) => decodeReport(body));
    return this.store.write({
      nowMs,
      spans: reports.flatMap((report) => spansInReport(report, nowMs)),
      histograms: reports.flatMap((report) => histogramRecordsOf(report, plausibleTimeOf(report, nowMs))),
      receipts: reports.map(({ agentId, sequence }) => ({ agentId, sequence })),
    });
  }

  /** For a shared one. */
  takeReports(batch: BodyBatch, nowMs: number): Promise<ReportOutcome[]> {
    return (this.intake as ReportIntake).take(bodiesIn(batch), nowMs);
  }
}

const runTask: (task: Task) => Promise<Outcome> = serveTasks((store) => new ReportWriter(store));
export default runTask;
