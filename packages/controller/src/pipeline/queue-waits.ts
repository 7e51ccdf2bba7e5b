import { SpanKind } from '@opentelemetry/api';
import type { OperationKey } from '@spanwise/sampler/internal';
import type { QueueWaits } from '../api/assembly.ts';
import { entryOf } from '../model/entry-of.ts';
import { type Origin, originOf } from '../model/origin.ts';
import type { Span } from '../model/span.ts';
import { idOfSummary } from './span-summaries.ts';
import { Times } from './times.ts';

/** Exporters keep their own time, so a producer's span can come this many epochs after its consumer's. */
const EPOCHS_TO_WAIT = 2;

interface Consumer {
  readonly origin: Origin;
  readonly key: OperationKey;
  readonly startUs: number;
  /** Its parent's id, and its first link's. */
  readonly producerIds: readonly string[];
  epochsWaited: number;
}

/** Matches consumers with their producers by span id. A message can wait for far longer than its trace stays open. */
export class QueueWaitFinder {
  /** Start times, in two generations. */
  private sent = new Map<string, number>();
  private sentBefore = new Map<string, number>();
  private consumers: Consumer[] = [];
  private readonly most: number;

  constructor(most: number) {
    this.most = most;
  }

  addProducer({ kind, spanId, startUs }: Span): void {
    if (kind !== SpanKind.PRODUCER) return;
    if (this.sent.size >= this.most) [this.sentBefore, this.sent] = [this.sent, new Map()];
    this.sent.set(spanId, startUs);
  }

  addConsumer(span: Span): void {
    const { kind, key, startUs, parentId, links } = span;
    if (kind !== SpanKind.CONSUMER || key === undefined || this.consumers.length >= this.most) return;
    const producerIds = [parentId, links?.[0]?.spanId ?? ''];
    this.consumers.push({ origin: originOf(span), key, startUs, producerIds, epochsWaited: 0 });
  }

  drain(): QueueWaits[] {
    const found = new Map<string, QueueWaits & { waits: Times }>();
    this.consumers = this.consumers.filter((consumer) => {
      const { origin, key, startUs, producerIds } = consumer;
      const sentUs = producerIds.map((id) => this.sent.get(id) ?? this.sentBefore.get(id)).find(Boolean);
      if (sentUs === undefined) return consumer.epochsWaited++ < EPOCHS_TO_WAIT;
      const create = (): QueueWaits & { waits: Times } => ({
        origin,
        key,
        waits: new Times(),
        firstMs: startUs / 1000,
      });
      entryOf(found, idOfSummary(origin, key), create).waits.add(Math.max(0, startUs - sentUs));
      return false;
    });
    return [...found.values()];
  }
}
