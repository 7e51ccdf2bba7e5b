import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import type { Policy } from '@spanwise/agent/internal';
import type { Exchange } from '../../storage/exchange.ts';

/** A controller that has published nothing for three epochs, and at least this long, is taken to be gone. */
const GONE_AFTER_MS = 5000;

/**
 * Every controller publishes the policies that it has worked out for an epoch, and all serve the publication that the
 * store received first. They are alike unless a controller missed some input, and even then agents see only one.
 */
export class PolicyBoard {
  readonly policies: Map<string, Policy> = new Map();
  epoch = 0;
  /** Whether no controller that started earlier is publishing. Nothing depends on it but who does the storing. */
  isLeader = false;
  readonly patienceEpochs: number;
  private readonly exchange: Exchange;
  private readonly controller: string;
  private readonly texts = new WeakMap<Policy, string>();

  constructor(exchange: Exchange, epochMs: number, startMs: number) {
    this.exchange = exchange;
    this.controller = `${String(startMs).padStart(15, '0')}-${randomUUID()}`;
    this.patienceEpochs = Math.max(3, Math.ceil(GONE_AFTER_MS / epochMs));
  }

  async publish(epoch: number, policies: ReadonlyMap<string, Policy>): Promise<void> {
    const entries = [...policies].map(([service, policy]) => {
      const text = this.texts.get(policy) ?? JSON.stringify([service, policy]);
      this.texts.set(policy, text);
      return text;
    });
    await this.exchange.publish(
      { epoch, controller: this.controller },
      await promisify(gzip)(`[${entries.join(',')}]`, { level: 1 }),
    );
  }

  /** Takes up the latest epoch that is settled. `dueEpoch` is the one that should have been published last. */
  async follow(dueEpoch: number, onPolicy: (service: string, policy: Policy) => void): Promise<void> {
    const since = dueEpoch - this.patienceEpochs;
    const publications = await this.exchange.publications(Math.min(since, Math.max(this.epoch, since - 100)));
    this.isLeader = !publications.some(({ epoch, controller }) => epoch >= since && controller < this.controller);
    const first = publications.find((publication) => publication.isSettled);
    const bytes = first && first.epoch > this.epoch && (await this.exchange.policiesOf(first));
    if (!bytes) return;
    const published = new Map<string, Policy>(JSON.parse(String(await promisify(gunzip)(bytes))));
    this.epoch = first.epoch;
    for (const service of this.policies.keys()) if (!published.has(service)) this.policies.delete(service);
    for (const [service, policy] of published) {
      if (policy.id === this.policies.get(service)?.id) continue;
      this.policies.set(service, policy);
      onPolicy(service, policy);
    }
  }
}
