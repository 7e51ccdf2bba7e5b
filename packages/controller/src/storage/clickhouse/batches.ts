import { setTimeout as sleep } from 'node:timers/promises';

/** Every insert makes a part that ClickHouse must merge, so they start at least this far apart. */
const SPACING_MS = 100;

/** Gathers items while one batch is being sent, and sends them together as the next. */
export class Batches<Item, Result> {
  private readonly send: (items: Item[]) => Promise<Result>;
  private next: { items: Item[]; sent: Promise<Result> } | undefined;
  private idle: Promise<unknown> = Promise.resolve();
  private lastStart = -Infinity;

  constructor(send: (items: Item[]) => Promise<Result>) {
    this.send = send;
  }

  add(item: Item): Promise<Result> {
    if (this.next === undefined) {
      const items: Item[] = [];
      const sent = this.idle.then(async () => {
        await sleep(Math.max(0, this.lastStart + SPACING_MS - performance.now()));
        this.next = undefined;
        this.lastStart = performance.now();
        return this.send(items);
      });
      this.next = { items, sent };
      this.idle = sent.catch(() => {});
    }
    this.next.items.push(item);
    return this.next.sent;
  }

  async drained(): Promise<void> {
    await this.idle;
  }
}
