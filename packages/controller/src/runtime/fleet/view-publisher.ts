import { mapInSlices } from '../../pipeline/time-slices.ts';
import type { Coordination } from '../../storage/fleet-store.ts';
import { type FleetStatus, packed, STATUS_VIEW, type ViewItems, type ViewName } from './views.ts';

/** One that is left out stays as it was. */
export type Views = { readonly [Name in ViewName]?: readonly ViewItems[Name][] };

/** Stores the views that have changed. */
export class ViewPublisher {
  private readonly store: Pick<Coordination, 'publish'>;
  private published = new Map<ViewName, { text: string; epoch: number }>();
  private servers: string | undefined;

  constructor(store: Pick<Coordination, 'publish'>) {
    this.store = store;
  }

  has(name: ViewName): boolean {
    return this.published.has(name);
  }

  /** `mayPublish` is asked at the last moment. */
  async publish(
    status: Omit<FleetStatus, 'versions' | 'publishedMs'>,
    views: Views,
    mayPublish: () => boolean,
  ): Promise<void> {
    const { epoch } = status;
    const next = new Map(this.published);
    const bodies = new Map<string, Uint8Array>();
    for (const [name, items] of Object.entries(views) as [ViewName, readonly unknown[]][]) {
      const text = (await mapInSlices(items, (item) => JSON.stringify(item))).join('\n');
      if (text === next.get(name)?.text) continue;
      next.set(name, { text, epoch });
      bodies.set(name, await packed(text));
    }
    const versions = Object.fromEntries([...next].map(([name, view]) => [name, view.epoch]));
    const whole: FleetStatus = { ...status, versions, publishedMs: Date.now() };
    bodies.set(STATUS_VIEW, await packed(JSON.stringify(whole)));
    if (!mayPublish()) return;
    // After a failure, nobody knows which of them the store has.
    this.published = new Map();
    const servers = (await this.store.publish(epoch, bodies)).join();
    // A server that was away lacks the views that have not changed since.
    if (servers === (this.servers ?? servers)) this.published = next;
    this.servers = servers;
  }
}
