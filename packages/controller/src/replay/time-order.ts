import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import type { Span } from '../model/span.ts';
import { reasonOf, UserError } from '../model/user-error.ts';

const SPANS_IN_MEMORY = 20_000;
const SPANS_PER_BLOCK = 100;

interface Entry {
  readonly startUs: number;
  readonly spans: readonly Span[];
}

/** Sorts traces by their start. What does not fit in memory waits in a temporary file, in sorted runs. */
export class TimeOrder {
  private readonly spansInMemory: number;
  private held: Entry[] = [];
  private heldSpans = 0;
  private readonly runs: { position: number; length: number }[][] = [];
  private file: { descriptor: number; size: number } | undefined;

  constructor(spansInMemory: number = SPANS_IN_MEMORY) {
    this.spansInMemory = spansInMemory;
  }

  add(spans: readonly Span[], startUs: number): void {
    this.held.push({ startUs, spans });
    this.heldSpans += spans.length;
    if (this.heldSpans < this.spansInMemory) return;
    try {
      this.spill();
    } catch (error) {
      throw new UserError(
        `Cannot sort the traces in ${tmpdir()}: ${reasonOf(error)}. Set TMPDIR to a folder with more room.`,
      );
    }
  }

  /** Can be gone through more than once. */
  *sorted(): Generator<readonly Span[]> {
    const sources = [...this.runs.map((run) => this.readRun(run)), this.held.sort(byStart).values()];
    const heads: (Entry | undefined)[] = sources.map((source) => source.next().value);
    for (;;) {
      const first = heads.reduce(
        (best, head, index) => ((head?.startUs ?? Infinity) < (heads[best]?.startUs ?? Infinity) ? index : best),
        0,
      );
      const head = heads[first];
      if (head === undefined) return;
      yield head.spans;
      heads[first] = sources[first]?.next().value;
    }
  }

  close(): void {
    if (this.file) closeSync(this.file.descriptor);
  }

  private spill(): void {
    this.file ??= { descriptor: openNamelessFile(), size: 0 };
    const entries = this.held.sort(byStart);
    const run: { position: number; length: number }[] = [];
    for (let first = 0, end = 0; first < entries.length; first = end) {
      for (let spans = 0; end < entries.length && spans < SPANS_PER_BLOCK; end++)
        spans += entries[end]?.spans.length ?? 0;
      const bytes = serialize(entries.slice(first, end));
      writeFileSync(this.file.descriptor, bytes);
      run.push({ position: this.file.size, length: bytes.length });
      this.file.size += bytes.length;
    }
    this.runs.push(run);
    this.held = [];
    this.heldSpans = 0;
  }

  private *readRun(run: { position: number; length: number }[]): Generator<Entry, undefined> {
    for (const { position, length } of run) {
      const bytes = Buffer.alloc(length);
      readSync(this.file?.descriptor as number, bytes, 0, length, position);
      yield* deserialize(bytes) as Entry[];
    }
  }
}

const byStart = (a: Entry, b: Entry): number => a.startUs - b.startUs;

/** Its name is removed at once, so nothing is left behind however the process ends. */
function openNamelessFile(): number {
  const folder = mkdtempSync(join(tmpdir(), 'spanwise-'));
  const descriptor = openSync(join(folder, 'runs'), 'w+');
  rmSync(folder, { recursive: true, force: true });
  return descriptor;
}
