import { mapInSlices } from '../../pipeline/time-slices.ts';
import type { Coordination } from '../../storage/fleet-store.ts';
import { StoreError } from '../../storage/store.ts';
import { type FleetStatus, linesIn, type ViewItems, type ViewName } from './views.ts';

/** Reads one view when it is first asked for, and again only when it has changed. */
export class ViewReader<Name extends ViewName> {
  private readonly store: Pick<Coordination, 'view'>;
  private readonly name: Name;
  private epoch = 0;
  private items: readonly ViewItems[Name][] = [];
  private reading: Promise<void> | undefined;

  constructor(store: Pick<Coordination, 'view'>, name: Name) {
    this.store = store;
    this.name = name;
  }

  /** The same list as long as it has not changed. While the store fails, that is the last one that was read. */
  async read(versions: FleetStatus['versions']): Promise<readonly ViewItems[Name][]> {
    const wanted = versions[this.name] ?? 0;
    await this.reading;
    if (this.epoch >= wanted) return this.items;
    this.reading ??= this.load(wanted)
      .catch((error) => {
        if (!(error instanceof StoreError && this.epoch > 0)) throw error;
      })
      .finally(() => {
        this.reading = undefined;
      });
    await this.reading;
    return this.items;
  }

  private async load(leastEpoch: number): Promise<void> {
    const view = await this.store.view(this.name, leastEpoch);
    if (view === undefined) return;
    this.items = await mapInSlices(await linesIn(view.body), (line) => JSON.parse(line));
    this.epoch = view.epoch;
  }
}
