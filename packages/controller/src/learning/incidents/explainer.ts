import { entryOf } from '../../model/entry-of.ts';
import { ALIKE_RATIO, CALLS_MULTIPLIED, CROWD, MINOR_SHARE, RETRIES, SHARP } from '../constants.ts';
import type { OperationState } from '../operation-state.ts';
import type { ServiceState } from '../service-state.ts';
import type { Assessed } from './assessment.ts';
import { CallGraph } from './call-graph.ts';
import { beganTogether, type ChangeKind, isPoolWait, isSharp, multipleOf } from './change.ts';
import { exceptionTypeOf } from './evidence.ts';
import { holderOfLoop, holderOfPool, isLoopDelayed } from './saturation.ts';
import { isGoneStep, isNewStep } from './weighed-change.ts';

/** Whether `cause` explains `effect`. */
export type Rule = (effect: Assessed, cause: Assessed) => boolean;

const TIMEOUT = /time.?out|timed.?out|deadline|abort|cancel|^(408|504)$/i;

/** Per second, in any one unit: failures, or calls added or lost. */
const rateOf = ({ shift, signal, entry, operation }: Assessed): number =>
  Math.abs(shift.after.mean - signal.baseline.mean) * (entry ?? operation).traffic.spans;

const areAlike = (one: number, other: number): boolean => Math.max(one, other) <= Math.min(one, other) * ALIKE_RATIO;

function failsByTimeout({ operation, startMs }: Assessed): boolean {
  const type = exceptionTypeOf(operation, startMs);
  const failed = operation.examples.latest.filter((example) => example.failed);
  const areSlow =
    failed.length > 0 && failed.every(({ durationMs }) => durationMs > operation.usualDuration.ms * SHARP.ratio);
  return TIMEOUT.test(type ?? '') || areSlow;
}

/** Of steps that change together: a new one before a lost one, the outermost of those, and otherwise the query or the call. */
function stepOrder(change: Assessed): number[] {
  const { operation, shift } = change;
  const hasComeOrGone = isNewStep(change) || isGoneStep(change);
  const isCall = operation.peer !== undefined && !isPoolWait(operation);
  const addedMs = rateOf(change) * operation.meanDurationMs;
  return [Number(change.matters), shift.direction, Number(isCall && !hasComeOrGone), addedMs, -operation.serial];
}

const comesBefore = (one: readonly number[], other: readonly number[]): boolean =>
  (one.map((value, at) => value - (other[at] as number)).find(Boolean) ?? 0) > 0;

/** Decides which changes are the effects of which. */
export class Explainer {
  private readonly changes: readonly Assessed[];
  private readonly operations: readonly OperationState[];
  private readonly epochMs: number;
  private readonly graph = new CallGraph();
  private readonly holders = new Map<ServiceState | OperationState, { holder: OperationState | undefined }>();
  private readonly crowds = new Map<Assessed, readonly Assessed[]>();

  /** For each kind of effect, its rules in the order in which they are tried. */
  readonly rules: Record<ChangeKind, readonly Rule[]> = {
    errors: [this.failsWithStep, this.callsSilent, this.timesOut, this.failsWithPeer],
    calls: [this.followsFailure, this.callsSilent, this.outlivesRequest, this.changesWithStep],
    latency: [
      this.accompanies,
      this.runsOnSlowReplica,
      this.waitsForPool,
      this.waitsForCallee,
      this.sharesProcess,
      this.sharesPeer,
    ],
    queueing: [this.waitsForConsumer, this.sharesQueue],
    silence: [this.fallsSilentWith],
    replica: [this.hasMoreToDo, this.slowsWithReplica],
  };

  /** These go by size alone, and an effect can be larger than its cause. So they wait until all the others have been tried. */
  readonly lastRules: Partial<Record<ChangeKind, readonly Rule[]>> = {
    calls: [this.opensConnections],
    latency: [this.isSideEffect],
    queueing: [this.isSideEffect],
  };

  constructor(changes: readonly Assessed[], operations: readonly OperationState[], epochMs: number) {
    this.changes = changes;
    this.operations = operations;
    this.epochMs = epochMs;
  }

  /** A failing step fails its callers. */
  private failsWithStep(effect: Assessed, cause: Assessed): boolean {
    const isEnough = rateOf(cause) >= rateOf(effect) * MINOR_SHARE;
    return cause.kind === 'errors' && isEnough && this.graph.isUnder(cause.operation, effect.operation);
  }

  private callsSilent(effect: Assessed, cause: Assessed): boolean {
    const subject = effect.entry ?? effect.operation;
    return (
      cause.kind === 'silence' && [...cause.service.callers].some((caller) => this.graph.isAtOrUnder(caller, subject))
    );
  }

  private timesOut(effect: Assessed, cause: Assessed): boolean {
    if ((cause.kind !== 'latency' && cause.kind !== 'replica') || !cause.matters) return false;
    if (cause.operation === effect.operation) return isPoolWait(cause.operation);
    const isInside =
      this.graph.isUnder(cause.operation, effect.operation) || cause.service === effect.operation.receiver;
    return isInside && failsByTimeout(effect);
  }

  /** A database that is down fails every query, and a broken replica everything that it serves. */
  private failsWithPeer(effect: Assessed, cause: Assessed): boolean {
    const { peer, receiver } = effect.operation;
    const isShared =
      (peer !== undefined && !receiver && peer === cause.operation.peer) || this.sharesReplica(effect, cause);
    return cause.kind === 'errors' && isShared && beganTogether(effect, cause) && cause.harm >= effect.harm;
  }

  /** A failure brings retries and fallbacks, and leaves later steps unrun. */
  private followsFailure(effect: Assessed, cause: Assessed): boolean {
    const isInProportion = rateOf(effect) <= rateOf(cause) * RETRIES;
    return (
      cause.kind === 'errors' &&
      isInProportion &&
      this.graph.meet(cause.operation, effect.operation) &&
      beganTogether(effect, cause)
    );
  }

  /** Only the steps that end within a request are counted for it. */
  private outlivesRequest(effect: Assessed, cause: Assessed): boolean {
    const isSlowed =
      cause.kind === 'latency' && cause.matters && this.graph.isAtOrUnder(cause.operation, effect.operation);
    return isSlowed && effect.shift.direction < 0;
  }

  private changesWithStep(effect: Assessed, cause: Assessed): boolean {
    if (cause.kind !== 'calls') return false;
    const entry = effect.entry as OperationState;
    if (entry !== cause.entry && this.graph.isUnder(entry, cause.operation)) return cause.matters;
    const isRelated =
      effect.operation === cause.operation ||
      this.sharesRelease(effect, cause) ||
      (entry === cause.entry && beganTogether(effect, cause));
    return isRelated && comesBefore(stepOrder(cause), stepOrder(effect));
  }

  /** Slow calls keep their connections busy, so more are opened: a quick step that some requests run. */
  private opensConnections(effect: Assessed, cause: Assessed): boolean {
    const isOccasional = effect.extent.version === undefined && effect.shift.affectedShare < SHARP.share;
    const isMinor = effect.addedMs < cause.addedMs * MINOR_SHARE;
    return cause.matters && isOccasional && isMinor && this.graph.meet(cause.operation, effect.operation);
  }

  /** An operation that fails or is called more takes another time too, and so do those that loop over it or back off. */
  private accompanies(effect: Assessed, cause: Assessed): boolean {
    if (cause.kind === 'silence') return this.callsSilent(effect, cause);
    if (cause.kind !== 'errors' && cause.kind !== 'calls') return false;
    if (!beganTogether(effect, cause) || !this.graph.isAtOrUnder(cause.operation, effect.operation)) return false;
    if (cause.kind === 'errors') return effect.shift.affectedShare <= cause.shift.affectedShare * RETRIES;
    return cause.shift.direction > 0 && cause.shift.after.mean >= cause.signal.baseline.mean * CALLS_MULTIPLIED;
  }

  /** A slow replica slows all its operations, and the calls that wait for it to accept them. */
  private runsOnSlowReplica(effect: Assessed, cause: Assessed): boolean {
    if (cause.kind !== 'replica') return false;
    if (this.sharesReplica(effect, cause)) return true;
    const isThere =
      effect.service === cause.service
        ? effect.extent.replicas.length === 0
        : effect.operation.receiver === cause.service;
    return isThere && !isSharp(effect) && beganTogether(effect, cause);
  }

  /** A replica that runs a new step or many more calls is slower at the rest too. */
  private hasMoreToDo(effect: Assessed, cause: Assessed): boolean {
    const isThere = this.sharesReplica(effect, cause) || this.sharesRelease(effect, cause);
    return cause.kind === 'calls' && cause.matters && cause.service === effect.service && isThere;
  }

  /** Replicas that slow down together share a host or a release. */
  private slowsWithReplica(effect: Assessed, cause: Assessed): boolean {
    const isAlike = cause.kind === 'replica' && cause.service === effect.service && beganTogether(effect, cause);
    return isAlike && cause.harm >= effect.harm;
  }

  private waitsForPool(effect: Assessed, cause: Assessed): boolean {
    const wait = effect.operation;
    if (!isPoolWait(wait) || cause.service !== effect.service) return false;
    if (cause.kind === 'calls') return cause.matters && cause.shift.direction > 0;
    const { holder } = entryOf(this.holders, wait, () => ({
      holder: holderOfPool(wait, this.operations, this.epochMs),
    }));
    if (cause.kind !== 'latency') return false;
    return cause.operation === holder || (cause.matters && !isPoolWait(cause.operation) && isSharp(cause));
  }

  /** A caller's self time holds its callee's where the two cannot be paired, and always the wait to be accepted. */
  private waitsForCallee(effect: Assessed, cause: Assessed): boolean {
    const { receiver, selfTime } = effect.operation;
    if (receiver === undefined || cause.service === effect.service) return false;
    const isUnpaired = selfTime.source === 'local' && cause.addedMs >= effect.addedMs * MINOR_SHARE;
    if (isUnpaired && this.graph.isUnder(cause.operation, effect.operation)) return true;
    if (cause.service !== receiver || cause.kind !== 'latency' || !beganTogether(effect, cause)) return false;
    const isHeldUp =
      cause.extent.replicas.length > 0 ||
      isLoopDelayed(receiver, this.epochMs) ||
      this.loopHolderOf(receiver) !== undefined;
    if (isHeldUp || !cause.matters) return isHeldUp;
    return (
      this.graph.isUnder(cause.operation, effect.operation) || (this.crowdOf(cause).length >= CROWD && !isSharp(effect))
    );
  }

  /** A slow process slows all its operations, and a blocked event loop whatever was waiting. */
  private sharesProcess(effect: Assessed, cause: Assessed): boolean {
    if (cause.service !== effect.service || cause.kind === 'queueing' || cause.kind === 'errors') return false;
    const holder = this.loopHolderOf(effect.service);
    if (effect.operation === holder) return false;
    if (cause.operation === holder && cause.shift.direction > 0)
      return !isSharp(effect) || isLoopDelayed(effect.service, this.epochMs) || this.isInSharpCrowd(effect);
    if (cause.kind !== 'latency' || !beganTogether(effect, cause) || !this.leads(cause, effect)) return false;
    if (this.sharesReplica(effect, cause) || isLoopDelayed(effect.service, this.epochMs)) return true;
    return isSharp(effect) ? this.isInSharpCrowd(effect) : this.crowdOf(cause).length >= CROWD;
  }

  /** When most calls to one peer slow down, it is the peer or the way to it. */
  private sharesPeer(effect: Assessed, cause: Assessed): boolean {
    const { peer } = effect.operation;
    if (peer === undefined || cause.kind !== 'latency' || cause.operation.peer !== peer) return false;
    if (!beganTogether(effect, cause) || cause.addedMs < effect.addedMs) return false;
    const slowed = this.changes.filter((each) => each.kind === 'latency' && each.operation.peer === peer);
    const all = this.operations.filter((each) => each.peer === peer && each.traffic.spans >= 1 && !isPoolWait(each));
    return slowed.length > all.length / 2;
  }

  /** Trouble takes CPU and connections from its neighbours. */
  private isSideEffect(effect: Assessed, cause: Assessed): boolean {
    if (!cause.matters || cause.harm <= effect.harm || (cause.kind === 'queueing' && effect.matters)) return false;
    if (effect.isUnderPressure && (cause.isUnderPressure || !effect.matters)) return true;
    const isRelated = cause.service === effect.service || this.graph.meet(cause.operation, effect.operation);
    const isMinor = cause.kind === 'errors' ? !effect.matters : effect.addedMs < cause.addedMs * MINOR_SHARE;
    const standsAlone =
      isSharp(effect) || effect.shift.excessWhenAffected > cause.shift.excessWhenAffected * SHARP.ratio;
    return isRelated && isMinor && !(effect.matters && standsAlone && cause.kind === 'latency');
  }

  /** A queue backs up when its consumer is slower, fails or is gone. */
  private waitsForConsumer(effect: Assessed, cause: Assessed): boolean {
    if (cause.kind === 'silence') return cause.service === effect.service;
    const slowsConsumer = cause.impacts.some(
      ({ endpoint, addedMs, failedShare }) =>
        endpoint === effect.operation &&
        (addedMs >= endpoint.usualDuration.ms * MINOR_SHARE || failedShare >= MINOR_SHARE),
    );
    return cause.kind !== 'queueing' && slowsConsumer;
  }

  private sharesQueue(effect: Assessed, cause: Assessed): boolean {
    const { target } = effect.operation.key;
    return (
      cause.kind === 'queueing' && target !== '' && cause.operation.key.target === target && cause.harm >= effect.harm
    );
  }

  /** A service that only a silent one calls is not called at all. */
  private fallsSilentWith(effect: Assessed, cause: Assessed): boolean {
    return cause.kind === 'silence' && effect.operation === cause.operation && cause.harm >= effect.harm;
  }

  private sharesRelease({ service, extent: { version } }: Assessed, other: Assessed): boolean {
    return version !== undefined && version === other.extent.version && service === other.service;
  }

  private sharesReplica(one: Assessed, other: Assessed): boolean {
    return one.extent.replicas.some((replica) => other.extent.replicas.includes(replica));
  }

  /** What holds others up is itself delayed the most, when it is delayed at all. A small change does not lead a large one. */
  private leads(cause: Assessed, effect: Assessed): boolean {
    if (cause.shift.isAlarm !== effect.shift.isAlarm) return cause.shift.isAlarm;
    const [causeMs, effectMs] = [cause.shift.excessWhenAffected, effect.shift.excessWhenAffected];
    const isOneMinor = Math.min(cause.addedMs, effect.addedMs) < Math.max(cause.addedMs, effect.addedMs) * MINOR_SHARE;
    return isOneMinor || areAlike(causeMs, effectMs) ? cause.addedMs >= effect.addedMs : causeMs > effectMs;
  }

  /** The slowdowns that began with one, in its service and in the calls to that. */
  private crowdOf(change: Assessed): readonly Assessed[] {
    const isInCrowd = (other: Assessed): boolean =>
      other.kind === 'latency' &&
      [other.service, other.operation.receiver].includes(change.service) &&
      beganTogether(change, other);
    return entryOf(this.crowds, change, () => this.changes.filter(isInCrowd));
  }

  /** A process that is held up delays its operations by like times, and one that is slow by like multiples. */
  private isInSharpCrowd(change: Assessed): boolean {
    const isComparable = (other: Assessed): boolean =>
      other.shift.excess >= change.shift.excess * MINOR_SHARE || areAlike(multipleOf(other), multipleOf(change));
    return this.crowdOf(change).filter((other) => isSharp(other) && isComparable(other)).length >= CROWD;
  }

  private loopHolderOf(service: ServiceState): OperationState | undefined {
    return entryOf(this.holders, service, () => ({ holder: holderOfLoop(service, this.operations, this.epochMs) }))
      .holder;
  }
}
