import type { OperationKey } from '@spanwise/sampler/internal';
import { serviceIdOf } from '../model/origin.ts';
import { COUNT, TIME } from './detection/measures.ts';
import { type SavedSignal, Signal } from './detection/signal.ts';
import { Endpoint, Membership } from './endpoint.ts';
import { migrateSelfTime, type OldSelfTime } from './first-release-snapshot.ts';
import type { Learner } from './learner.ts';
import type { OperationState } from './operation-state.ts';
import type { SavedSelfTime } from './self-time.ts';
import type { SavedService } from './service-state.ts';
import { Steps } from './steps.ts';

const VERDICT_FIELDS = [
  'lastSeenEpoch',
  'spansEver',
  'callee',
  'utility',
  'confidence',
  'probability',
  'reason',
  'thinsRequests',
  'callsTogether',
] as const;

type Verdict = Partial<Pick<OperationState, (typeof VERDICT_FIELDS)[number]>>;

/**
 * A stored format. Add fields freely, and change or remove one only with a migration. Older snapshots lack those that
 * are optional. Other operations are given by their serials.
 */
interface SavedOperation extends Verdict {
  aliases?: string[];
  hasRegressed?: boolean;
  usualDurationMs?: number;
  serial: number;
  service: string;
  environment?: string;
  namespace?: string;
  /** With the first of each service's operations. */
  home?: SavedService & { callers: number[] };
  key: OperationKey;
  epoch: number;
  traffic: OperationState['traffic'];
  selfTime?: SavedSelfTime;
  ownTime?: OldSelfTime;
  errors?: SavedSignal;
  queueWait?: SavedSignal;
  steps?: Pick<Steps, 'firstMs' | 'earlierRequests'> & { calls: [number, SavedSignal][] };
  /** The usual busy and uninterrupted time. */
  usualMs?: [number, number];
  parents?: number[];
  receiverId?: string;
  endpointSerial?: number;
  /** For a root. Each member is its serial, α, β, calls, self time and critical time. */
  asEndpoint?: { traces: number; members: number[][] };
}

type BySerial = ReadonlyMap<number | undefined, OperationState>;

const serialsOf = (operations: Iterable<OperationState>): number[] => [...operations].map(({ serial }) => serial);

const verdictOf = (source: Verdict): Verdict =>
  Object.fromEntries(
    VERDICT_FIELDS.filter((field) => source[field] !== undefined).map((field) => [field, source[field]]),
  );

const saveEndpoint = ({ traces, members }: Endpoint): SavedOperation['asEndpoint'] => ({
  traces,
  members: [...members].map(([{ serial }, { belief, calls, selfUs, criticalUs }]) => [
    ...[serial, belief.alpha, belief.beta],
    ...[calls, selfUs, criticalUs],
  ]),
});

const saveSteps = ({ firstMs, earlierRequests, calls }: Steps): SavedOperation['steps'] => ({
  firstMs,
  earlierRequests,
  calls: [...calls].map(([{ serial }, signal]) => [serial, signal.save()]),
});

/** One JSON document for each operation, so that a large fleet can be saved a little at a time. */
export function* saveLearner(learner: Learner): Generator<string> {
  const savedServices = new Set<string>();
  for (const operation of learner.ranked) {
    const { serial, service, home, key, traffic, aliases, steps } = operation;
    const endpoint = learner.endpoints.get(operation);
    const saved: SavedOperation = {
      serial,
      ...{ service, key, epoch: learner.epoch, traffic, ...verdictOf(operation) },
      ...(!home.isUnplaced && { environment: home.environment, namespace: home.namespace }),
      ...(!savedServices.has(home.id) && { home: { ...home.save(), callers: serialsOf(home.callers) } }),
      ...(aliases.length > 0 && { aliases }),
      ...{
        selfTime: operation.selfTime.save(),
        errors: operation.errors.save(),
        queueWait: operation.queueWait?.save(),
      },
      hasRegressed: operation.marks.hasRegressed,
      usualDurationMs: operation.usualDuration.ms,
      steps: steps && saveSteps(steps),
      usualMs: [operation.busy.usual, operation.uninterrupted.usual],
      parents: serialsOf(operation.parents),
      receiverId: operation.receiver?.id,
      endpointSerial: operation.endpoint?.serial,
      asEndpoint: endpoint && saveEndpoint(endpoint),
    };
    savedServices.add(home.id);
    yield JSON.stringify(saved);
  }
}

function restoreOperation(learner: Learner, saved: SavedOperation): OperationState | undefined {
  const { service, environment = '', namespace = '' } = saved;
  const home = learner.serviceOf({
    service,
    environment,
    namespace,
    serviceId: serviceIdOf(service, { environment, namespace }),
  });
  home.isUnplaced = saved.environment === undefined;
  if (saved.home) home.restore(saved.home);
  const operation = learner.findOrAdd(home, saved.key);
  if (operation === undefined) return undefined;
  Object.assign(operation, verdictOf(saved));
  operation.marks.hasRegressed = saved.hasRegressed ?? false;
  operation.usualDuration.ms = saved.usualDurationMs ?? 0;
  operation.aliases.push(...(saved.aliases ?? []));
  Object.assign(operation.traffic, saved.traffic);
  operation.selfTime.restore(saved.selfTime ?? migrateSelfTime(saved.ownTime as OldSelfTime));
  if (saved.errors) operation.errors.restore(saved.errors);
  if (saved.queueWait) operation.queueWait = new Signal(TIME).restore(saved.queueWait);
  operation.busy.restore(saved.usualMs?.[0] ?? 0);
  operation.uninterrupted.restore(saved.usualMs?.[1] ?? 0);
  return operation;
}

function restoreEndpoint({ traces, members }: NonNullable<SavedOperation['asEndpoint']>, bySerial: BySerial): Endpoint {
  const endpoint = Object.assign(new Endpoint(), { traces });
  for (const [serial, alpha, beta, calls, selfUs, criticalUs] of members) {
    const member = bySerial.get(serial);
    const membership = Object.assign(new Membership(), { calls, selfUs, criticalUs });
    Object.assign(membership.belief, { alpha, beta });
    if (member) endpoint.members.set(member, membership);
  }
  return endpoint;
}

function restoreLinks(learner: Learner, operation: OperationState, saved: SavedOperation, bySerial: BySerial): void {
  const operationsOf = (serials: number[] = []): OperationState[] =>
    serials.flatMap((serial) => bySerial.get(serial) ?? []);
  operation.endpoint = bySerial.get(saved.endpointSerial);
  operation.receiver = learner.services.get(saved.receiverId as string);
  for (const parent of operationsOf(saved.parents)) operation.addParent(parent);
  for (const caller of operationsOf(saved.home?.callers)) operation.home.addCaller(caller);
  if (saved.asEndpoint) learner.endpoints.set(operation, restoreEndpoint(saved.asEndpoint, bySerial));
  if (saved.steps === undefined) return;
  const { calls, ...counts } = saved.steps;
  operation.steps = Object.assign(new Steps(), counts);
  for (const [serial, signal] of calls) {
    const step = bySerial.get(serial);
    step?.entries.add(operation);
    if (step) operation.steps.calls.set(step, new Signal(COUNT).restore(signal));
  }
}

/** Into a learner that has seen nothing yet. */
export function restoreLearner(learner: Learner, documents: readonly string[]): void {
  const all = documents.map((document): SavedOperation => JSON.parse(document));
  const bySerial = new Map<number | undefined, OperationState>();
  for (const saved of all.toSorted((a, b) => a.serial - b.serial)) {
    const operation = restoreOperation(learner, saved);
    if (operation) bySerial.set(saved.serial, operation);
    learner.epoch = saved.epoch;
  }
  learner.ranked = all.flatMap(({ serial }) => bySerial.get(serial) ?? []);
  for (const saved of all) {
    const operation = bySerial.get(saved.serial);
    if (operation) restoreLinks(learner, operation, saved, bySerial);
  }
  learner.countSteps();
}
