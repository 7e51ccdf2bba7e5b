/** Any request can hold this many spans. It takes room for more in blocks of the same size. */
export const BLOCK = 64;
const MAX_IN_REQUEST = 16 * BLOCK;
const MAX_IN_PROCESS = 100_000;

/** The room that one request has taken. */
export interface Room {
  spans: number;
}

/** Bounds the skipped spans that wait for the end of their request, also over thousands of long-lived connections. */
export class HoldLimit {
  private taken = 0;
  /** An entry span that is never ended gives its room back when it is collected. */
  private readonly abandoned = new FinalizationRegistry<Room>((room) => this.giveBack(room));

  /** Adds a block to a request's room, if there is one to spare. */
  extend(request: object, room: Room): boolean {
    if (room.spans + BLOCK >= MAX_IN_REQUEST || this.taken + BLOCK > MAX_IN_PROCESS) return false;
    if (room.spans === 0) this.abandoned.register(request, room, room);
    room.spans += BLOCK;
    this.taken += BLOCK;
    return true;
  }

  giveBack(room: Room): void {
    this.abandoned.unregister(room);
    this.taken -= room.spans;
    room.spans = 0;
  }
}
