import { WireError } from '@spanwise/agent/internal';
import type { CoordinatorParts } from '../coordinator.ts';
import { BodyBatches } from '../workers/body-batches.ts';
import type { ReportOutcome, TakenReport } from './report-intake.ts';

/** Hands reports to the thread that stores them. */
export class ReportForwarder {
  private readonly spansRefused: CoordinatorParts['spansRefused'];
  private readonly batches: BodyBatches<ReportOutcome[]>;

  constructor({
    reportWriter,
    health,
    spansRefused,
  }: Pick<CoordinatorParts, 'reportWriter' | 'health' | 'spansRefused'>) {
    this.spansRefused = spansRefused;
    this.batches = new BodyBatches((batch) => health.watch(reportWriter.run('takeReports', batch, Date.now())));
  }

  /** It does not await. A body that lived until its answer would reach the old generation, and bring on full collections. */
  take(body: Uint8Array): Promise<TakenReport> {
    const { outcome, place } = this.batches.add(body);
    return outcome.then((all) => this.takenIn(all[place] as ReportOutcome));
  }

  private takenIn(outcome: ReportOutcome): TakenReport {
    if ('problem' in outcome) throw new WireError(outcome.problem);
    if (outcome.implausible > 0) this.spansRefused('implausible', outcome.implausible);
    return outcome;
  }
}
