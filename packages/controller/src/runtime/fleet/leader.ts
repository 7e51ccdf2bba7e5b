import type { Learner } from '../../learning/learner.ts';
import { runInSlices } from '../../pipeline/time-slices.ts';
import type { EpochPlan, FleetStore } from '../../storage/fleet-store.ts';
import { BackgroundWrite } from '../background-write.ts';
import type { CoordinatorParts } from '../coordinator.ts';
import { IncidentSaver } from '../incident-saver.ts';
import { LearnerSaver } from '../learner-saver.ts';
import { loadOverrides } from '../overrides.ts';
import { EpochPlanner, LISTING_SLACK_MS } from './epoch-planner.ts';
import { FleetLearning } from './fleet-learning.ts';
import type { Membership } from './membership.ts';
import { ViewPublisher } from './view-publisher.ts';

/** The state that is stored with the learner's, in the same insert. */
const FLEET_STATE = 'fleet';
/** A large ranking is published less often than every epoch: 40,000 operations every 20 s. */
const PUBLISH_EVERY_MS_PER_OPERATION = 0.4;

async function plannerFor({ coordination, input }: FleetStore, { settings }: CoordinatorParts): Promise<EpochPlanner> {
  const latestEpoch = await coordination.latestEpoch();
  const [latest] = await coordination.plans({ epochs: [latestEpoch] });
  // A piece is due within the trace window, so these plans also say when each that waits is.
  const sinceMs =
    latest &&
    Math.min(latest.listedUntilMs - LISTING_SLACK_MS, latest.endMs - (latest.waitEpochs + 1) * latest.epochMs);
  const earlier = await coordination.plans({ sinceMs: sinceMs ?? 0 });
  return new EpochPlanner(input.batchLister(), settings, latestEpoch, earlier);
}

/** One term of the controller that plans the epochs, learns from them, and publishes what it has learned. */
export class Leader {
  readonly term: number;
  readonly incidentSaver: IncidentSaver;
  private readonly parts: CoordinatorParts;
  private readonly fleet: FleetStore;
  private readonly membership: Membership;
  private readonly planner: EpochPlanner;
  private readonly learning: FleetLearning;
  private readonly saver: LearnerSaver;
  private readonly saving: BackgroundWrite;
  private readonly publisher: ViewPublisher;
  /** One that may or may not have been stored, and so must stay as it is. */
  private unconfirmed: EpochPlan | undefined;
  private rankingPublishedMs = 0;
  private needsSnapshot = true;

  private constructor(
    parts: CoordinatorParts,
    fleet: FleetStore,
    membership: Membership,
    planner: EpochPlanner,
    term: number,
  ) {
    const { settings, limits, store } = parts;
    this.term = term;
    this.parts = parts;
    this.fleet = fleet;
    this.membership = membership;
    this.planner = planner;
    this.learning = new FleetLearning(settings, limits, fleet.input);
    this.saver = new LearnerSaver(this.learning.control, store, limits.operations);
    this.saving = new BackgroundWrite(parts.health);
    this.incidentSaver = new IncidentSaver(this.learner.incidents, store);
    this.publisher = new ViewPublisher(fleet.coordination);
  }

  /** Restores the last snapshot, and learns from the epochs since. */
  static async takeOver(parts: CoordinatorParts, fleet: FleetStore, membership: Membership): Promise<Leader> {
    const { term } = membership;
    const leader = new Leader(parts, fleet, membership, await plannerFor(fleet, parts), term);
    await leader.catchUp();
    return leader;
  }

  get learner(): Learner {
    return this.learning.control.learner;
  }

  async closeEpoch(): Promise<void> {
    const { learning, membership, planner } = this;
    const { store, log } = this.parts;
    if (!this.mayAct()) return;
    // An incident that was accepted must not come back with a snapshot from before.
    if (await loadOverrides(this.learner, store)) this.needsSnapshot = true;
    this.unconfirmed ??= await planner.next(membership.alive, Date.now());
    const plan = this.unconfirmed;
    if (!this.mayAct()) return;
    await this.fleet.coordination.writePlan(plan, { id: membership.id, term: this.term });
    this.unconfirmed = undefined;
    if (planner.abandonedPieces > 0)
      log.error({ pieces: planner.abandonedPieces }, 'some traces were never assembled; their spans are stored');
    planner.abandonedPieces = 0;
    this.saver.epochEndMs = plan.endMs;
    await learning.learnFrom(plan);
    // An incident is stored before anyone sees it, so that it keeps its id under the next leader.
    if (this.mayAct()) await this.incidentSaver.save();
    await this.publish(plan);
  }

  /** Call between epochs. It resolves before the store has answered, except for the last epoch. */
  async save(isLast: boolean): Promise<void> {
    if (!(await this.saving.isFree(isLast)) || !this.mayAct()) return;
    const states = (): Record<string, string[]> => ({ [FLEET_STATE]: [JSON.stringify(this.learning.save())] });
    await this.saver.takeSnapshot(isLast || this.needsSnapshot, states);
    this.needsSnapshot = false;
    if (this.mayAct()) await this.saving.follow(this.saver.save(), isLast);
  }

  private readonly mayAct = (): boolean => this.membership.holdsLease && this.membership.term === this.term;

  private async catchUp(): Promise<void> {
    const { learning, saver } = this;
    const { store, spansRefused } = this.parts;
    const [[saved]] = await Promise.all([store.state(FLEET_STATE), saver.restore()]);
    if (saved) learning.restore(JSON.parse(saved));
    await loadOverrides(this.learner, store);
    await runInSlices(learning.control.reallocate());
    for (const plan of await this.fleet.coordination.plans({ afterEpoch: learning.epoch }))
      await learning.learnFrom(plan);
    // Those that it has just found again give way to the stored ones, whose ids people have been told.
    await this.incidentSaver.restore();
    learning.control.listeners.push({ spansRefused });
    saver.listen();
  }

  private async publish({ epoch, endMs, epochMs, pieces }: EpochPlan): Promise<void> {
    const { control, view, anomalies } = this.learning;
    const { incidents, services, ranked } = this.learner;
    const isRankingDue =
      !this.publisher.has('operations') ||
      endMs - this.rankingPublishedMs >= ranked.length * PUBLISH_EVERY_MS_PER_OPERATION;
    if (isRankingDue) this.rankingPublishedMs = endMs;
    const status = {
      epoch,
      epochMs,
      learnedMs: view.learnedMs,
      headline: view.headline(),
      isFullOfServices: services.size >= this.parts.limits.services,
      workers: [...new Set(pieces.flatMap(({ controller }) => controller ?? []))],
    };
    const views = {
      policies: [...control.policies],
      ...(isRankingDue && { operations: await view.operations() }),
      openIncidents: incidents.open.map(({ incident }) => incident),
      closedIncidents: incidents.closed.map(({ incident }) => incident),
      agents: await view.agents(),
      traits: await runInSlices(control.allTraits()),
      anomalies: anomalies ? [anomalies] : [],
    };
    await this.publisher.publish(status, views, this.mayAct);
  }
}
