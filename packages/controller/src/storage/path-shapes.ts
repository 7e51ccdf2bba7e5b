import type { Hop } from '../model/path-profile.ts';
import type { ProfiledTrace } from './store.ts';

/** A path's shape is stored again after this long, and kept this much longer than traces, so it outlives its last. */
export const SHAPE_RENEWAL_MS = 3_600_000;
/** Of paths written, and of hops held for reading. */
const MAX_KNOWN = 200_000;

/** Spares a store from writing a path's shape with every trace, and from parsing it for every query. */
export class PathShapes {
  private readonly writtenAt = new Map<string, number>();
  private readonly held = new Map<string, readonly Hop[]>();
  private heldHops = 0;

  /** The shapes that must be written with these traces, as JSON by path id. */
  due(traces: readonly ProfiledTrace[], nowMs: number): Map<string, string> {
    const due = new Map<string, string>();
    for (const { pathId, profile } of traces) {
      if (due.has(pathId) || nowMs - (this.writtenAt.get(pathId) ?? -Infinity) < SHAPE_RENEWAL_MS) continue;
      due.set(
        pathId,
        JSON.stringify(profile.hops.map(({ parent, service, operation }) => [parent, service, operation])),
      );
    }
    return due;
  }

  noteWritten(shapes: ReadonlyMap<string, string>, nowMs: number): void {
    if (this.writtenAt.size > MAX_KNOWN) this.writtenAt.clear();
    for (const pathId of shapes.keys()) this.writtenAt.set(pathId, nowMs);
  }

  async of(
    pathIds: Iterable<string>,
    fetch: (missing: string[]) => Promise<{ pathId: string; shape: string }[]>,
  ): Promise<Map<string, readonly Hop[]>> {
    const shapes = new Map([...pathIds].map((pathId) => [pathId, this.held.get(pathId) ?? []]));
    const missing = [...shapes.keys()].filter((pathId) => !this.held.has(pathId));
    for (const { pathId, shape } of missing.length > 0 ? await fetch(missing) : []) {
      const hops = (JSON.parse(shape) as [number, string, string][]).map(([parent, service, operation]) => ({
        parent,
        service,
        operation,
      }));
      shapes.set(pathId, hops);
      if (this.heldHops > MAX_KNOWN) {
        this.held.clear();
        this.heldHops = 0;
      }
      this.held.set(pathId, hops);
      this.heldHops += hops.length;
    }
    return shapes;
  }
}
