import { type Row, rowsOf } from '../rows.ts';
import type { Write } from '../store.ts';
import { type Chunk, insertChunks, toChunk } from './chunks.ts';
import { type Database, isAmong } from './database.ts';

const ROWS_PER_CHUNK = 512;
/** Commits take turns, so an agent's report waits for as long as the largest takes. */
const SPANS_PER_COMMIT = 5000;

interface Group {
  readonly chunks: Map<string, Chunk[]>;
  readonly replacedState: string[];
  readonly committed: Promise<void>;
  spans: number;
}

/** Writes that arrive during one commit share the next, and with it one wait for the disk. */
export class GroupCommit {
  private readonly database: Database;
  private next: Group | undefined;

  constructor(database: Database) {
    this.database = database;
  }

  /** Spans that come alone may take several commits. If some fail and all are sent again, the copies count once. */
  write(write: Write, shapes: ReadonlyMap<string, string>): Promise<void> {
    const { nowMs, spans = [], ...others } = write;
    if (spans.length <= SPANS_PER_COMMIT || Object.keys(others).length > 0) return this.addToGroup(write, shapes);
    const parts: Promise<void>[] = [];
    for (let at = 0; at < spans.length; at += SPANS_PER_COMMIT)
      parts.push(this.addToGroup({ nowMs, spans: spans.slice(at, at + SPANS_PER_COMMIT) }, shapes));
    return Promise.all(parts).then(() => {});
  }

  private addToGroup(write: Write, shapes: ReadonlyMap<string, string>): Promise<void> {
    const { histograms = [], ...others } = rowsOf(write, shapes);
    // A histogram begins by waiting at level 0.
    for (const row of histograms) row.level = 0;
    const state = Object.entries(write.state ?? {}).flatMap(([name, documents]) =>
      documents.map((document, position): Row => ({ name, position, document })),
    );
    const tables = Object.entries({ state, pending_histograms: histograms, ...others }).filter(
      ([, rows]) => rows.length > 0,
    );
    const names = Object.keys(write.state ?? {});
    const { superseded = [] } = write;
    // Within a group all deletes come first, so two versions of one state or record cannot share it.
    if (
      this.next === undefined ||
      this.next.spans >= SPANS_PER_COMMIT ||
      superseded.length > 0 ||
      names.some((name) => this.next?.replacedState.includes(name))
    )
      this.next = this.startGroup(superseded);
    const { chunks, replacedState, committed } = this.next;
    replacedState.push(...names);
    this.next.spans += write.spans?.length ?? 0;
    for (const [table, rows] of tables) {
      const list = chunks.get(table) ?? [];
      chunks.set(table, list);
      for (let at = 0; at < rows.length; at += ROWS_PER_CHUNK) list.push(toChunk(rows.slice(at, at + ROWS_PER_CHUNK)));
    }
    return committed;
  }

  private startGroup(superseded: readonly string[]): Group {
    const chunks = new Map<string, Chunk[]>();
    const replacedState: string[] = [];
    const seal = (): void => {
      if (this.next?.chunks === chunks) this.next = undefined;
    };
    const committed = this.database.commitInTurn(async (query) => {
      seal();
      for (const name of replacedState) await query('DELETE FROM state WHERE name = $name', { name });
      if (superseded.length > 0)
        await query(`DELETE FROM traces WHERE ${isAmong('trace_id', 'ids')}`, { ids: JSON.stringify(superseded) });
      for (const [table, list] of chunks) await insertChunks(query, table, list);
      return group.spans;
    });
    const group: Group = { chunks, replacedState, committed: committed.finally(seal), spans: 0 };
    return group;
  }
}
