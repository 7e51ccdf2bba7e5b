import { decodeReport, type Report, WireError } from '@spanwise/agent/internal';
import { plausibleSummaries, plausibleTimeOf } from '../../model/plausibility.ts';
import { MINUTE_MS } from '../../model/time-units.ts';
import { ReportDeduplication } from '../../policy/report-deduplication.ts';
import type { InputWriter } from '../../storage/fleet-store.ts';
import type { RecoveryReader } from '../../storage/store.ts';

/** The store counts copies once only if they come within an hour. Of an older report, the receipts must tell. */
const OLD_REPORT_MS = 30 * MINUTE_MS;
const READ_RECEIPTS_EVERY_MS = MINUTE_MS;

export interface TakenReport {
  readonly agentId: string;
  readonly spans: number;
}

export type ReportOutcome = (TakenReport & { readonly implausible: number }) | { readonly problem: string };

/** Decodes and stores reports on a shared store, where the main thread has no use for what they say. */
export class ReportIntake {
  private readonly writer: InputWriter;
  private readonly store: Pick<RecoveryReader, 'receipts'>;
  private receipts: { readonly atMs: number; readonly reading: Promise<ReportDeduplication> } | undefined;

  constructor(writer: InputWriter, store: Pick<RecoveryReader, 'receipts'>) {
    this.writer = writer;
    this.store = store;
  }

  /** One that is damaged costs the others nothing. */
  take(bodies: readonly Uint8Array[], nowMs: number): Promise<ReportOutcome[]> {
    return Promise.all(
      bodies.map((body) => {
        try {
          return this.takeOne(decodeReport(body), nowMs);
        } catch (error) {
          return error instanceof WireError ? { problem: error.message } : Promise.reject(error);
        }
      }),
    );
  }

  /** It does not await, since that would keep every report of a batch in memory. */
  private takeOne(report: Report, nowMs: number): Promise<ReportOutcome> {
    const { agentId, spans, operations, endMs } = report;
    const outcome = {
      agentId,
      spans: spans.length,
      implausible: operations.length - plausibleSummaries(report).length,
    };
    const stored = endMs < nowMs - OLD_REPORT_MS ? this.writeIfNew(report, nowMs) : this.write(report, nowMs);
    return stored.then(() => outcome);
  }

  private write(report: Report, nowMs: number): Promise<void> {
    return this.writer.writeReport(report, plausibleTimeOf(report, nowMs), nowMs);
  }

  private async writeIfNew(report: Report, nowMs: number): Promise<void> {
    if (nowMs - (this.receipts?.atMs ?? 0) >= READ_RECEIPTS_EVERY_MS) this.receipts = undefined;
    this.receipts ??= { atMs: nowMs, reading: this.readReceipts() };
    if (!(await this.receipts.reading).has(report)) await this.write(report, nowMs);
  }

  private async readReceipts(): Promise<ReportDeduplication> {
    const known = new ReportDeduplication();
    try {
      for (const receipt of await this.store.receipts()) known.add(receipt);
      return known;
    } catch (error) {
      this.receipts = undefined;
      throw error;
    }
  }
}
