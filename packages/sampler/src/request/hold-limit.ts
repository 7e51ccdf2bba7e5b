/** About 25 MB. */
const MAX_SPANS = 32_768;
/** An entry span that stays open so long is a connection, or has been abandoned. */
const MAX_AGE_MS = 300_000;

export interface Holder {
  /** Gives up the spans that it holds, and calls `release`. */
  letGo(): void;
}

/** Bounds the skipped spans that wait for the end of their requests. The oldest requests make room for new ones. */
export class HoldLimit {
  private spans = 0;
  /** The oldest first. */
  private readonly holders = new Map<Holder, { spans: number; since: number }>();

  /** Counts more spans for a holder. Others may have to let go, and so may this one. */
  add(holder: Holder, spans: number, now: number): void {
    const held = this.holders.get(holder) ?? { spans: 0, since: now };
    if (held.spans === 0) this.holders.set(holder, held);
    held.spans += spans;
    this.spans += spans;
    for (const [oldest, { since }] of this.holders) {
      if (this.spans <= MAX_SPANS && now - since < MAX_AGE_MS) break;
      oldest.letGo();
    }
  }

  release(holder: Holder): void {
    this.spans -= this.holders.get(holder)?.spans ?? 0;
    this.holders.delete(holder);
  }
}
