import type { IncidentLog, IncidentRecord } from '../learning/incidents/incident-log.ts';
import type { StateReader, StoreWriter } from '../storage/store.ts';

const STATES = { open: 'openIncidents', closed: 'closedIncidents' } as const;
const LISTS = ['open', 'closed'] as const;

/** Stores the incidents in every epoch in which they change, and brings them back after a restart. */
export class IncidentSaver {
  private readonly log: IncidentLog;
  private readonly store: StateReader & StoreWriter;
  private latestWrite: Promise<unknown> = Promise.resolve();
  private saved = { open: 0, closed: 0 };

  constructor(log: IncidentLog, store: StateReader & StoreWriter) {
    this.log = log;
    this.store = store;
  }

  async restore(): Promise<void> {
    const read = async (name: string): Promise<IncidentRecord[]> =>
      (await this.store.state(name)).map((document) => JSON.parse(document));
    this.log.restore(await read(STATES.open), await read(STATES.closed));
  }

  /** Whether there was anything to write. Writes take turns, so that an older state never replaces a newer. */
  save(): Promise<boolean> {
    const saving = this.latestWrite.then(() => this.write());
    this.latestWrite = saving.catch(() => {});
    return saving;
  }

  private async write(): Promise<boolean> {
    const { log } = this;
    const revisions = { ...log.revisions };
    const changed = LISTS.filter((list) => revisions[list] !== this.saved[list]);
    if (changed.length === 0) return false;
    const state = changed.map((list) => [STATES[list], log[list].map((record) => JSON.stringify(record))]);
    await this.store.write({ nowMs: Date.now(), state: Object.fromEntries(state) });
    this.saved = revisions;
    return true;
  }
}
