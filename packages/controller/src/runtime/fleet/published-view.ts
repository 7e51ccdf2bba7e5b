import type { Policy } from '@spanwise/agent/internal';
import type { Anomalies } from '../../analysis/anomalies/anomalies.ts';
import type { Incident } from '../../api/incidents.ts';
import type { Overview } from '../../api/ranking.ts';
import type { AgentRow } from '../../api/status.ts';
import { entryOf } from '../../model/entry-of.ts';
import { mapInSlices } from '../../pipeline/time-slices.ts';
import type { ControlView, OperationView } from '../../policy/control-view.ts';
import type { Coordination } from '../../storage/fleet-store.ts';
import { ViewReader } from './view-reader.ts';
import { type FleetStatus, linesIn, STATUS_VIEW, type ViewItems, type ViewName } from './views.ts';

/** The leader's clock is estimated from this many of its latest publications. */
const CLOCK_SAMPLES = 12;

/** What the leader has published. Every controller answers from this, the leader too, so all say the same. */
export class PublishedView implements ControlView {
  readonly policies: Map<string, Policy> = new Map();
  status: FleetStatus;
  private readonly store: Pick<Coordination, 'view'>;
  private readonly readers = new Map<ViewName, ViewReader<ViewName>>();
  /** By line, so that one that has not changed is not parsed again. */
  private parsedPolicies = new Map<string, ViewItems['policies']>();
  private clockOffsetsMs: number[] = [];
  private following: Promise<unknown> = Promise.resolve();

  /** `blank` stands until anything has been published. */
  constructor(store: Pick<Coordination, 'view'>, blank: Pick<FleetStatus, 'epochMs' | 'headline'>) {
    this.store = store;
    this.status = {
      ...blank,
      epoch: 0,
      publishedMs: 0,
      learnedMs: undefined,
      isFullOfServices: false,
      workers: [],
      versions: {},
    };
  }

  get learnedMs(): number | undefined {
    return this.status.learnedMs;
  }

  /** What to add to this controller's clock to get the leader's. The publication that came soonest says it best. */
  get clockOffsetMs(): number {
    return this.clockOffsetsMs.length > 0 ? Math.max(...this.clockOffsetsMs) : 0;
  }

  /** Takes up the latest status with its policies. Resolves to whether there was a new one. */
  follow(): Promise<boolean> {
    const followed = this.following.then(() => this.takeLatest());
    this.following = followed.catch(() => {});
    return followed;
  }

  headline(): Overview {
    return this.status.headline;
  }

  async overview(limit?: number, service?: string): Promise<Overview> {
    const { headline } = this.status;
    const rows = (await this.operations()).map(({ row }) => row);
    return { ...headline, ranking: rows.filter((row) => (service ?? row.service) === row.service).slice(0, limit) };
  }

  async operations(limit?: number): Promise<readonly OperationView[]> {
    return (await this.read('operations')).slice(0, limit);
  }

  async incidents(): Promise<Incident[]> {
    const lists = await Promise.all([this.read('openIncidents'), this.read('closedIncidents')]);
    // One list can be an epoch ahead of the other.
    const byId = new Map(lists.flat().map((incident) => [incident.id, incident]));
    return [...byId.values()].sort((a, b) => b.impact - a.impact);
  }

  agents(): Promise<readonly AgentRow[]> {
    return this.read('agents');
  }

  async anomalies(): Promise<Anomalies | undefined> {
    return (await this.read('anomalies'))[0];
  }

  private read<Name extends ViewName>(name: Name): Promise<readonly ViewItems[Name][]> {
    const reader = entryOf(this.readers, name, () => new ViewReader(this.store, name)) as ViewReader<Name>;
    return reader.read(this.status.versions);
  }

  private async takeLatest(): Promise<boolean> {
    const view = await this.store.view(STATUS_VIEW, this.status.epoch + 1);
    if (view === undefined) return false;
    const receivedMs = Date.now();
    const status: FleetStatus = JSON.parse((await linesIn(view.body))[0] as string);
    const wanted = status.versions.policies ?? 0;
    if (wanted !== this.status.versions.policies) {
      const policies = await this.store.view('policies', wanted);
      // An epoch is served with its own policies or not at all.
      if (policies?.epoch !== wanted) return false;
      await this.takePolicies(await linesIn(policies.body));
    }
    // The first can have been published long ago.
    if (this.status.epoch > 0)
      this.clockOffsetsMs = [...this.clockOffsetsMs, status.publishedMs - receivedMs].slice(-CLOCK_SAMPLES);
    this.status = status;
    return true;
  }

  private async takePolicies(lines: readonly string[]): Promise<void> {
    const parse = (line: string): [string, ViewItems['policies']] => [
      line,
      this.parsedPolicies.get(line) ?? JSON.parse(line),
    ];
    this.parsedPolicies = new Map(await mapInSlices(lines, parse));
    this.policies.clear();
    for (const [service, policy] of this.parsedPolicies.values()) this.policies.set(service, policy);
  }
}
