/** About 25 MB. */
const MAX_SPANS = 32_768;
/** An entry span that stays open so long is a connection, or has been abandoned. */
const MAX_AGE_MS = 300_000;

export interface Holder {
  /** Gives up the spans that it holds, and calls `release`. */
  letGo(): void;
}

/** One holder's place in the order of age. */
export interface Holding {
  readonly holder: Holder;
  readonly since: number;
  spans: number;
  older: Holding | undefined;
  newer: Holding | undefined;
}

/** Bounds the skipped spans that wait for the end of their requests. The oldest requests make room for new ones. */
export class HoldLimit {
  private spans = 0;
  /** A linked list, since a map that is emptied after each request makes itself a new table each time. */
  private oldest: Holding | undefined = undefined;
  private newest: Holding | undefined = undefined;

  enrol(holder: Holder, now: number): Holding {
    const holding = { holder, since: now, spans: 0, older: this.newest, newer: undefined };
    if (this.newest === undefined) this.oldest = holding;
    else this.newest.newer = holding;
    this.newest = holding;
    return holding;
  }

  /** Counts more spans for a holder. Others may have to let go, and so may this one. */
  add(holding: Holding, spans: number, now: number): void {
    holding.spans += spans;
    this.spans += spans;
    while (this.oldest !== undefined && (this.spans > MAX_SPANS || now - this.oldest.since >= MAX_AGE_MS))
      this.oldest.holder.letGo();
  }

  /** Call once for each holding. */
  release({ spans, older, newer }: Holding): void {
    this.spans -= spans;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
  }
}
