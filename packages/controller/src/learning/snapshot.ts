import type { OperationKey } from '@spanwise/sampler/internal';
import { Endpoint, Membership } from './endpoint.ts';
import type { Learner } from './learner.ts';
import type { OperationState } from './operation-state.ts';
import type { SavedOwnTime } from './own-time.ts';

type Verdict = Pick<OperationState, 'spansEver' | 'callee' | 'utility' | 'confidence' | 'probability' | 'reason'> &
  // Older snapshots lack these two.
  Partial<Pick<OperationState, 'aliases' | 'thinsRequests'>>;

/** A stored format. Add fields freely, and change or remove one only with a migration. */
interface SavedOperation extends Verdict {
  serial: number;
  service: string;
  key: OperationKey;
  epoch: number;
  lastSeenEpoch: number;
  traffic: OperationState['traffic'];
  ownTime: SavedOwnTime;
  endpointSerial?: number;
  /** For a root. Each member is its serial, α, β, calls, self time and critical time. */
  asEndpoint?: { traces: number; members: number[][] };
}

/** One JSON document for each operation, so that a large fleet can be saved a little at a time. */
export function* saveLearner(learner: Learner): Generator<string> {
  for (const operation of learner.ranked) {
    const {
      serial,
      service,
      key,
      lastSeenEpoch,
      traffic,
      spansEver,
      callee,
      utility,
      confidence,
      probability,
      reason,
    } = operation;
    const endpoint = learner.endpoints.get(operation);
    const members = [...(endpoint?.members ?? [])].map(([member, { belief, calls, ownUs, criticalUs }]) => [
      member.serial,
      belief.alpha,
      belief.beta,
      calls,
      ownUs,
      criticalUs,
    ]);
    const saved: SavedOperation = {
      ...{ serial, service, key, epoch: learner.epoch, lastSeenEpoch, traffic, ownTime: operation.ownTime.save() },
      ...{ spansEver, callee, utility, confidence, probability, reason, endpointSerial: operation.endpoint?.serial },
      ...(operation.aliases.length > 0 && { aliases: operation.aliases }),
      ...(operation.thinsRequests && { thinsRequests: true }),
      asEndpoint: endpoint && { traces: endpoint.traces, members },
    };
    yield JSON.stringify(saved);
  }
}

/** Into a learner that has seen nothing yet. */
export function restoreLearner(learner: Learner, documents: readonly string[]): void {
  const all = documents.map((document): SavedOperation => JSON.parse(document));
  const bySerial = new Map<number | undefined, OperationState>();
  for (const saved of all.toSorted((a, b) => a.serial - b.serial)) {
    const operation = learner.findOrAdd(saved.service, saved.key);
    if (operation === undefined) continue;
    const { lastSeenEpoch, spansEver, callee, utility, confidence, probability, reason } = saved;
    Object.assign(operation, { lastSeenEpoch, spansEver, callee, utility, confidence, probability, reason });
    operation.aliases.push(...(saved.aliases ?? []));
    operation.thinsRequests = saved.thinsRequests ?? false;
    Object.assign(operation.traffic, saved.traffic);
    operation.ownTime.restore(saved.ownTime);
    learner.epoch = saved.epoch;
    bySerial.set(saved.serial, operation);
  }
  learner.ranked = all.flatMap(({ serial }) => bySerial.get(serial) ?? []);
  for (const { serial, endpointSerial, asEndpoint } of all) {
    const operation = bySerial.get(serial);
    if (operation) operation.endpoint = bySerial.get(endpointSerial);
    if (!operation || !asEndpoint) continue;
    const endpoint = Object.assign(new Endpoint(), { traces: asEndpoint.traces });
    learner.endpoints.set(operation, endpoint);
    for (const [memberSerial, alpha, beta, calls, ownUs, criticalUs] of asEndpoint.members) {
      const member = bySerial.get(memberSerial);
      const membership = Object.assign(new Membership(), { calls, ownUs, criticalUs });
      Object.assign(membership.belief, { alpha, beta });
      if (member) endpoint.members.set(member, membership);
    }
  }
}
