import type { Policy, Report } from '@spanwise/agent/internal';
import { restoreLearner } from '../../learning/snapshot.ts';
import { groupByTrace, type Span } from '../../model/span.ts';
import { ReportLedger } from '../../pipeline/report-deduplication.ts';
import { spansInReport } from '../../pipeline/reported-spans.ts';
import type { ControllerCore } from '../../replay/controller-core.ts';
import { toHistogramRecord } from '../../storage/records.ts';
import type { Store, Write } from '../../storage/store.ts';
import { runInSlices } from '../epoch-loop.ts';
import { loadPins } from '../saved-pins.ts';
import { Findings } from './findings.ts';

/** An agent's clock that is further off than this is not believed. */
const MAX_CLOCK_ERROR_MS = 3_600_000;

/** Everything that enters the core passes here, and is in the store before its sender is told so. */
export abstract class Journal {
  /** Why the latest write failed, until one succeeds. */
  failure: string | undefined;
  shardsDown = 0;
  /** Told of each new policy that agents are to get. */
  onPolicy: (service: string, policy: Policy) => void = () => {};
  readonly findings: Findings;
  protected readonly core: ControllerCore;
  protected readonly store: Store;
  protected readonly now: () => number;
  private readonly stored = new ReportLedger();
  private readonly storing = new Map<string, Promise<void>>();

  /** Those that agents get, and the epoch that they come from. */
  abstract readonly policies: ReadonlyMap<string, Policy>;
  abstract readonly policyEpoch: number;
  /** How long after the end of an epoch `learn` is due. */
  abstract readonly delayMs: number;
  /** Whether work that one controller does for all is this one's. */
  abstract readonly isEldest: boolean;

  constructor(core: ControllerCore, store: Store, now: () => number) {
    this.core = core;
    this.store = store;
    this.now = now;
    this.findings = new Findings(core, now);
  }

  /** `body` is the report as it came. */
  abstract takeReport(report: Report, body: Uint8Array): Promise<void>;

  /** Resolves to the number of spans refused because their trace is too large. */
  abstract takeSpans(spans: readonly Span[]): Promise<number>;

  /** `isLast` is for a controller that is stopping. */
  abstract learn(isLast: boolean): Promise<void>;

  /** After the saved pins have changed. */
  abstract applyPins(): Promise<void>;

  /** Takes up the policies that other controllers have published. Call it several times an epoch. */
  abstract follow(): Promise<void>;

  /** Brings back what had been learned, and the traces that were still being assembled. */
  async recover(): Promise<void> {
    const { core, store, findings } = this;
    restoreLearner(core.learner, await store.state('learner'));
    await loadPins(core, store);
    await runInSlices(core.reallocate());
    for (const receipt of await store.receipts()) {
      for (const ledger of [this.stored, core.ledger]) ledger.isNew(receipt, -Infinity);
    }
    const [openSince] = await store.state('openSinceMs');
    if (openSince !== undefined) {
      findings.noteArrival(Number(openSince));
      const { open, closed } = await store.recovery(Number(openSince));
      for (const spans of groupByTrace(closed)) core.assembler.open.remember(spans);
      core.acceptSpans(open);
    }
    findings.begin();
    // A store that can only be read still lets the policies flow.
    await this.save(false).catch(() => {});
  }

  /** Stores what the epochs since the last call found out. Call it between epochs. */
  save(isLast: boolean): Promise<void> {
    return this.findings.save((write) => this.write(write), isLast, this.failure !== undefined);
  }

  /** Once, however often it comes. A repeat can arrive while the first copy is being written. */
  protected async storeReport(report: Report): Promise<void> {
    if (this.stored.has(report)) return;
    const id = `${report.sequence} ${report.agentId}`;
    const writing = this.storing.get(id) ?? this.writeReport(report).finally(() => this.storing.delete(id));
    this.storing.set(id, writing);
    await writing;
  }

  protected write(write: Write): Promise<void> {
    return this.watched(this.store.write(write));
  }

  protected watched(writing: Promise<unknown>): Promise<void> {
    return writing.then(
      () => {
        this.failure = undefined;
      },
      (error) => {
        this.failure = (error as Error).message;
        throw error;
      },
    );
  }

  private async writeReport(report: Report): Promise<void> {
    const nowMs = this.now();
    const { startMs, endMs, service } = report;
    const timeMs = Math.abs(endMs - nowMs) < MAX_CLOCK_ERROR_MS && startMs <= endMs ? (startMs + endMs) / 2 : nowMs;
    const histograms = report.operations.map((summary) => toHistogramRecord(service, timeMs, summary));
    await this.write({ nowMs, spans: spansInReport(report), histograms, receipts: [report] });
    this.stored.isNew(report, 0);
  }
}
