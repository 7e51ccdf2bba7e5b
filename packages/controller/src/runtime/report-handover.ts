import { ReportDeduplication } from '../policy/report-deduplication.ts';
import type { Receipt } from '../storage/store.ts';
import type { CoordinatorParts } from './coordinator.ts';
import { type BodyBatch, BodyBatches } from './workers/body-batches.ts';

type Parts = Pick<CoordinatorParts, 'health' | 'reportWriter' | 'pipeline' | 'limits'>;

/** Has each report stored once and its spans assembled once, however often it comes. */
export class ReportHandover {
  readonly stored: ReportDeduplication = new ReportDeduplication();
  private readonly forwarded = new ReportDeduplication();
  private readonly storing = new Map<string, Promise<void>>();
  private readonly toStore: BodyBatches<void>;
  private readonly toPipeline = new BodyBatches((batch) => this.sendToPipeline(batch));
  /** Of the reports that the pipeline's thread has yet to read. */
  private forwardedBytes = 0;
  private readonly parts: Parts;
  private readonly onNotAssembled: (error: unknown) => void;

  constructor(parts: Parts, onNotAssembled: (error: unknown) => void) {
    const { health, reportWriter } = parts;
    this.parts = parts;
    this.onNotAssembled = onNotAssembled;
    const write = (batch: BodyBatch): Promise<void> => health.watch(reportWriter.run('write', batch, Date.now()));
    this.toStore = new BodyBatches(write, { isEager: true });
  }

  /** Resolves once the report is stored. */
  take({ agentId, sequence }: Receipt, body: Uint8Array): Promise<void> {
    const receipt = { agentId, sequence };
    if (this.stored.has(receipt)) return Promise.resolve();
    this.forward(receipt, body);
    return this.store(receipt, body);
  }

  /** Call before the pipeline closes an epoch, so that it has all the reports so far, and none is stored as later. */
  flush(): void {
    this.toPipeline.flush();
    this.toStore.flush();
  }

  /** Resolves once each report so far has been stored, or has failed to be. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.storing.values());
  }

  /** A repeat can arrive while the first copy is being written. */
  private store(receipt: Receipt, body: Uint8Array): Promise<void> {
    const id = `${receipt.sequence} ${receipt.agentId}`;
    const writing =
      this.storing.get(id) ??
      this.toStore
        .add(body)
        .outcome.then(() => this.stored.add(receipt))
        .finally(() => this.storing.delete(id));
    this.storing.set(id, writing);
    return writing;
  }

  /** If the pipeline is too far behind, the report's spans are stored all the same, and not assembled. */
  private forward(receipt: Receipt, body: Uint8Array): void {
    if (this.forwarded.has(receipt) || this.forwardedBytes > this.parts.limits.pendingBytes / 2) return;
    this.forwarded.add(receipt);
    this.forwardedBytes += body.length;
    this.toPipeline.add(body);
  }

  private sendToPipeline(batch: BodyBatch): Promise<void> {
    const { length } = batch.bytes;
    return this.parts.pipeline
      .run('addReports', batch)
      .catch(this.onNotAssembled)
      .finally(() => {
        this.forwardedBytes -= length;
      });
  }
}
