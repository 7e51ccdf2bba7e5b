const MAX_INTERVALS = 64;
const MAX_OPEN_STARTS = 32;

/**
 * The union of the intervals of one span's children, in bounded memory. It holds no span,
 * so a parent never keeps a child alive, nor a child its parent.
 */
export class ChildCover {
  /** Disjoint closed intervals, in order, as from, to, from, to. */
  private readonly bounds: number[] = [];
  /** The length of the intervals that no longer fit, and the end of the last of them. */
  private folded: { length: number; until: number } | undefined = undefined;
  private open = 0;
  /** The earliest start since no child was open. */
  private busySince = 0;
  /** The starts of the open children, once there are two. */
  private openStarts: number[] | undefined = undefined;

  /** Undefined while its span is open. After that, the cover of the nearest ancestor that was open then, or null. */
  private outer: ChildCover | null | undefined = undefined;

  /** When its span ended, and the latest end of the children that were open then. */
  private outlived: { from: number; until: number } | undefined = undefined;

  /** Call as its span ends, with the cover that this span is part of. Children that are still open go on covering that. */
  close(end: number, outer: ChildCover | undefined): void {
    this.outer = outer?.nearestOpen() ?? null;
    if (this.open === 0 || this.outer === null) return;
    this.outlived = { from: end, until: end };
    this.outer.childStarted(end);
  }

  nearestOpen(): ChildCover | undefined {
    let cover: ChildCover | null = this;
    while (cover?.outer !== undefined) cover = cover.outer;
    return cover ?? undefined;
  }

  childStarted(start: number): void {
    if (this.open++ === 0) {
      this.busySince = start;
      return;
    }
    this.openStarts ??= [this.busySince];
    if (this.openStarts.length < MAX_OPEN_STARTS) this.openStarts.push(start);
    if (start < this.busySince) this.busySince = start;
  }

  childEnded(start: number, end: number): void {
    if (this.outer === undefined) this.addEnded(start, end);
    else this.lateChildEnded(start, end);
  }

  private lateChildEnded(start: number, end: number): void {
    let cover: ChildCover = this;
    let from = start;
    let until = end;
    // A loop and no recursion, since one span can outlive thousands of ancestors.
    while (cover.outer !== undefined) {
      if (cover.outlived === undefined) return;
      cover.outlived.until = Math.max(cover.outlived.until, until);
      if (--cover.open > 0) return;
      ({ from, until } = cover.outlived);
      cover = cover.outer as ChildCover;
    }
    cover.addEnded(from, until);
  }

  private addEnded(start: number, end: number): void {
    if (--this.open === 0) this.openStarts = undefined;
    else this.forgetOpenStart(start);
    const { bounds } = this;
    const isLast = bounds.length === 0 || (bounds[bounds.length - 1] as number) < start;
    if (end > start && isLast) bounds.push(start, end);
    else this.add(start, end);
    if (bounds.length > MAX_INTERVALS * 2) this.fold();
  }

  /** How much of the parent's interval its children cover. Those still open cover it to the end. */
  within(start: number, end: number): number {
    const closedUntil = this.open === 0 ? end : Math.min(end, Math.max(start, this.earliestOpenStart()));
    let covered = end - closedUntil + (this.folded?.length ?? 0);
    for (let index = 0; index < this.bounds.length; index += 2) {
      const from = Math.max(this.bounds[index] as number, start);
      const to = Math.min(this.bounds[index + 1] as number, closedUntil);
      if (to > from) covered += to - from;
    }
    return covered;
  }

  private forgetOpenStart(start: number): void {
    const index = this.openStarts?.indexOf(start) ?? -1;
    if (index >= 0) this.openStarts?.splice(index, 1);
  }

  private earliestOpenStart(): number {
    const earliest = this.openStarts?.length === this.open ? Math.min(...this.openStarts) : this.busySince;
    return Math.max(earliest, this.folded?.until ?? earliest);
  }

  private add(start: number, end: number): void {
    const { bounds } = this;
    let from = this.folded === undefined ? start : Math.max(start, this.folded.until);
    let to = end;
    if (from >= to) return;
    let after = bounds.length;
    while (after > 0 && (bounds[after - 2] as number) > to) after -= 2;
    let first = after;
    for (; first > 0 && (bounds[first - 1] as number) >= from; first -= 2) {
      from = Math.min(from, bounds[first - 2] as number);
      to = Math.max(to, bounds[first - 1] as number);
    }
    bounds.splice(first, after - first, from, to);
  }

  /** Exact for children timed as they run. Only one that is backdated into the folded part is undercounted. */
  private fold(): void {
    // An open child is going to cover everything since its start.
    if (this.open > 0) this.add(this.earliestOpenStart(), this.bounds.at(-1) as number);
    if (this.bounds.length <= MAX_INTERVALS * 2) return;
    const oldest = this.bounds.splice(0, MAX_INTERVALS);
    const length = oldest.reduce((sum, bound, index) => (index % 2 === 0 ? sum - bound : sum + bound), 0);
    this.folded = { length: length + (this.folded?.length ?? 0), until: oldest.at(-1) as number };
  }
}
