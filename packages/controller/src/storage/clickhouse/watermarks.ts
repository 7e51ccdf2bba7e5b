import type { Cluster } from './cluster.ts';
import { tabSeparated } from './tab-separated.ts';

const FRESH_MS = 5000;

/** `rolled`: stored before this, it is in that level. `expired`: stored up to this, it is gone. `horizon`: as in `Store`. */
type Watermark = `${'rolled' | 'expired' | 'horizon'} ${number}` | 'expired spans';

export type MarkValues = (name: Watermark) => number;

/** Times that only ever move forward, and so can be set by any controller. One that is out of date is merely slower. */
export class Watermarks {
  private readonly cluster: Cluster;
  private readonly values = new Map<string, number>();
  private readAt = -Infinity;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  async read(): Promise<MarkValues> {
    if (performance.now() - this.readAt > FRESH_MS) {
      const rows = await this.cluster.selectOnAll<{ name: string; latest: number }>(
        `SELECT name, max(value) AS latest FROM ${this.cluster.local('marks')} GROUP BY name`,
      );
      for (const { name, latest } of rows) this.values.set(name, Math.max(latest, this.values.get(name) ?? 0));
      this.readAt = performance.now();
    }
    const values = new Map(this.values);
    return (name) => values.get(name) ?? 0;
  }

  async advance(changes: Partial<Record<Watermark, number>>): Promise<void> {
    const rows = Object.entries(changes).flatMap(([name, value = 0]) =>
      value > (this.values.get(name) ?? 0) ? [{ name, value: Math.floor(value) }] : [],
    );
    if (rows.length === 0) return;
    await this.cluster.onAll((server) => this.cluster.insert(server, 'marks', tabSeparated('marks', rows)));
    for (const { name, value } of rows) this.values.set(name, value);
  }

  /** The condition that hides expired spans, traces and policies until their day is dropped. */
  async unexpired(): Promise<string> {
    return `stored_ms > ${(await this.read())('expired spans')}`;
  }
}
