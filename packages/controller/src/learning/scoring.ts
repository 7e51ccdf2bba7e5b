import { type Contest, type Entrant, holdContest } from './contest.ts';
import { type Endpoint, isActive, Membership, MIN_REQUESTS, requestsOf } from './endpoint.ts';
import type { OperationState } from './operation-state.ts';
import { followsIncidents, type LearnerSettings } from './settings.ts';

/** An incident's cause gets at least this many times the utility of any operation that ranks below it. */
const LEAD_OF_CAUSE = 2;

/** Endpoints are scored apart, so an operation that has always been wild in one could outrank a cause in another. */
function putCausesFirst(operations: readonly OperationState[]): void {
  let highest = operations.reduce(
    (most, { draft, marks }) => (marks.causeRank > 0 ? most : Math.max(most, draft.impact)),
    0,
  );
  const causes = operations.filter(({ marks }) => marks.causeRank > 0);
  for (const { draft } of causes.sort((a, b) => a.marks.causeRank - b.marks.causeRank)) {
    draft.impact = Math.max(draft.impact, highest * LEAD_OF_CAUSE);
    highest = draft.impact;
  }
}

/** Gives each operation its utility and confidence: endpoint by endpoint, taking the highest confidence of any. */
export class Scoring {
  /** Beliefs in the contest of all operations, which judges those that no whole trace has placed yet. */
  private readonly overall = new WeakMap<OperationState, Membership>();
  private readonly settings: LearnerSettings;
  private readonly random: () => number;

  constructor(settings: LearnerSettings, random: () => number) {
    this.settings = settings;
    this.random = random;
  }

  /** Yields the number of operations handled since it last did, so that the caller can pause. */
  *score(operations: readonly OperationState[], endpoints: ReadonlyMap<OperationState, Endpoint>): Generator<number> {
    const active = [...endpoints]
      .filter(([root]) => isActive(root))
      .map(([root, endpoint]) => ({ root, requests: requestsOf(root), ...endpoint }));
    // Summaries count an operation's spans exactly. Whole traces only say how they divide among endpoints.
    for (const { requests, members, traces } of active) {
      for (const [{ draft }, { calls }] of members) draft.expectedCalls += (calls / traces) * requests;
      yield members.size / 10;
    }
    for (const { root, requests, members, traces } of active) {
      const entrants: Entrant[] = [];
      for (const [operation, member] of members) {
        const share = ((member.calls / traces) * requests) / operation.draft.expectedCalls;
        member.callsPerRequest = (operation.traffic.spans * share) / requests;
        entrants.push({ operation, member, spans: operation.traffic.spans * share });
      }
      this.hold({ entrants, requests, requestDuration: root.meanDurationMs }, root);
      yield entrants.length;
    }
    if (operations.some(({ draft }) => draft.expectedCalls === 0)) this.hold(this.overallContest(operations));
    yield operations.length;

    if (followsIncidents(this.settings)) putCausesFirst(operations);
    const total = operations.reduce((sum, { draft }) => sum + draft.impact, 0);
    for (const operation of operations) {
      const { draft } = operation;
      operation.utility = total > 0 ? draft.impact / total : 0;
      operation.confidence = draft.confidence;
      operation.endpoint = draft.endpoint;
      draft.expectedCalls = draft.impact = draft.confidence = draft.mostImpact = 0;
      draft.endpoint = undefined;
    }
  }

  private hold(contest: Contest, root?: OperationState): void {
    for (const [index, { impact, confidence }] of holdContest(contest, this.settings, this.random).entries()) {
      const { draft } = (contest.entrants[index] as Entrant).operation;
      if (root === undefined && draft.expectedCalls > 0) continue;
      draft.impact += impact;
      draft.confidence = Math.max(draft.confidence, confidence);
      if (impact < draft.mostImpact) continue;
      draft.mostImpact = impact;
      draft.endpoint = root;
    }
  }

  private overallContest(operations: readonly OperationState[]): Contest {
    let roots = operations.filter((operation) => operation.traffic.roots >= MIN_REQUESTS);
    // When every trace starts outside the agents' sight, the operation with the most time stands in.
    if (roots.length === 0)
      roots = [operations.reduce((a, b) => (b.traffic.durationMs > a.traffic.durationMs ? b : a))];
    const requests = roots.reduce((sum, root) => sum + requestsOf(root), 0) || 1;
    const entrants = operations.map((operation) => {
      const member = this.overall.get(operation) ?? new Membership();
      this.overall.set(operation, member);
      return { operation, member, spans: operation.traffic.spans };
    });
    const requestDuration = roots.reduce((sum, root) => sum + root.meanDurationMs * requestsOf(root), 0) / requests;
    return { entrants, requests, requestDuration };
  }
}
