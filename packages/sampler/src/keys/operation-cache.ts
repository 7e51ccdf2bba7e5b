import type { SpanKind } from '@opentelemetry/api';
import { CLIENT, INTERNAL, SERVER } from '../sdk/api.ts';
import type { Operation } from './operation.ts';
import type { OperationTable } from './operation-table.ts';
import { stripIds } from './strip-ids.ts';

const MAX_CACHED = 8192;
const MAX_TEXT_LENGTH = 255;

/** A name's operations by target, then by port and kind, so that a look-up builds no string. */
type ByTarget = Map<string, Map<number, Operation>>;

/** The table's method for a new key. */
export type Admission = 'admit' | 'admitTemplate' | 'admitQuery';

/** Turns one tracer's names and targets into rows of the table. It strips the ids of each text only once. */
export class OperationCache {
  /** By the name that an internal span starts under. Null for one whose operation depends on the span's attributes too. */
  readonly internalAtStart: Map<string, Operation | null> = new Map();
  private readonly internal = new Map<string, Operation>();
  private readonly targeted = new Map<string, ByTarget>();
  private readonly scope: string;
  private readonly table: OperationTable;
  private cached = 0;
  private generation: number;

  constructor(scope: string, table: OperationTable) {
    this.scope = scope.slice(0, MAX_TEXT_LENGTH);
    this.table = table;
    this.generation = table.generation;
  }

  /** Call before a look-up, since the table may have given up rows. */
  refresh(): void {
    if (this.generation !== this.table.generation) this.clear();
  }

  find(name: string, kind: SpanKind, target: string, port = 0, admission: Admission = 'admit'): Operation {
    const slot = port * 8 + kind;
    const cached = kind === INTERNAL ? this.internal.get(name) : this.targeted.get(name)?.get(target)?.get(slot);
    if (cached && (admission !== 'admitQuery' || cached.isDatabaseCall || cached === this.table.overflow))
      return cached;
    const key = { scope: this.scope, kind, ...this.withoutIds(name, kind, target.slice(0, MAX_TEXT_LENGTH), port) };
    const operation = this.table[admission](key);
    if (!this.makeRoomFor(name + target)) return operation;
    if (kind === INTERNAL) {
      this.internal.set(name, operation);
    } else {
      const byTarget: ByTarget = this.targeted.get(name) ?? new Map();
      this.targeted.set(name, byTarget.set(target, (byTarget.get(target) ?? new Map()).set(slot, operation)));
    }
    return operation;
  }

  rememberAtStart(name: string, operation: Operation | null): void {
    if (this.makeRoomFor(name)) this.internalAtStart.set(name, operation);
  }

  private withoutIds(name: string, kind: SpanKind, target: string, port: number): { name: string; target: string } {
    if (kind === CLIENT) return { name: stripIds(name), target: port === 0 ? target : `${target}:${port}` };
    if (kind !== SERVER) return { name: stripIds(name), target: stripIds(target) };
    // A route in the name stays as it is in the target, or the label would show it twice.
    const parts = target.length > 1 ? name.split(target, 2) : [name];
    return { name: parts.map(stripIds).join(target), target };
  }

  private makeRoomFor(text: string): boolean {
    if (text.length > MAX_TEXT_LENGTH * 2) return false;
    if (++this.cached > MAX_CACHED) this.clear();
    return true;
  }

  private clear(): void {
    this.internalAtStart.clear();
    this.internal.clear();
    this.targeted.clear();
    this.cached = 0;
    this.generation = this.table.generation;
  }
}
