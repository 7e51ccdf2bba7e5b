import type { Cause, EndpointImpact, Figures } from '../../api/incidents.ts';
import { milliseconds } from '../../model/wording.ts';
import { SHARP } from '../constants.ts';
import type { OperationState } from '../operation-state.ts';
import type { Assessed } from './assessment.ts';
import { isGoneStep, isNewStep } from './weighed-change.ts';

/** Something that many operations wait for, and the one that has taken it, if that is known. */
export type Saturation =
  | { readonly resource: 'loop'; readonly holder: OperationState | undefined }
  | { readonly resource: 'pool'; readonly holder: OperationState | undefined; readonly waitMs: number };

interface Facts {
  readonly head: Assessed;
  readonly cause: Cause;
  readonly figures: Figures;
  readonly saturation: Saturation | undefined;
  /** The most harmed of those that the cause serves or holds up. */
  readonly endpoint: EndpointImpact | undefined;
}

const share = (value: number): string => `${Number((value * 100).toPrecision(2))}%`;
const times = (calls: number): string => String(Number(calls.toFixed(calls >= 10 ? 0 : calls >= 0.95 ? 1 : 2)));

function subjectOf({ service, operation, peer, environment }: Cause): string {
  const place = environment ? `${service} (${environment})` : service;
  if (operation === undefined) return place;
  // A name such as GET says nothing without its peer.
  return `${operation}${peer && /^(HTTP )?\w+$/.test(operation) ? ` to ${peer}` : ''} in ${place}`;
}

function loopClause({ head: { service }, cause }: Facts, holder: OperationState | undefined): string {
  const delayMs = service.loopDelay.shift?.after.quantile(0.99) ?? 0;
  const delay = delayMs >= 1 ? ` for up to ${milliseconds(delayMs)}` : '';
  if (holder) return `${subjectOf(cause)} blocks the event loop${delay}`;
  const isCollecting = service.gcMs.rise > service.lateMs.rise / 2;
  return `${isCollecting ? 'Garbage collection' : 'Work outside any span'} blocks the event loop of ${service.name}${delay}`;
}

function latencyClause(facts: Facts): string {
  const { head, cause, figures, saturation } = facts;
  if (saturation?.resource === 'loop') return loopClause(facts, saturation.holder);
  if (saturation) {
    const wait = `requests wait ${milliseconds(saturation.waitMs)} for one`;
    return saturation.holder
      ? `${subjectOf(cause)} holds the pool's connections, and ${wait}`
      : `The pool of ${cause.service} is short of connections, and ${wait}`;
  }
  if (cause.operation === undefined) return `${subjectOf(cause)} is slow`;
  const { affectedShare, excessWhenAffected } = head.shift;
  return affectedShare < SHARP.share && excessWhenAffected > figures.before
    ? `${subjectOf(cause)} takes ${milliseconds(excessWhenAffected)} longer in ${share(affectedShare)} of its calls`
    : `${subjectOf(cause)} takes ${milliseconds(figures.after)} instead of ${milliseconds(figures.before)}`;
}

function callsClause({ head, cause, figures: { before, after } }: Facts): string {
  if (isGoneStep(head)) return `${subjectOf(cause)} is no longer run`;
  if (isNewStep(head) && before === 0 && cause.version) return `${subjectOf(cause)} is a new step`;
  return `${subjectOf(cause)} has gone from ${times(before)} to ${times(after)} calls a request`;
}

function mainClause(facts: Facts): string {
  const { head, cause, figures } = facts;
  const { before, after } = figures;
  switch (head.kind) {
    case 'latency':
      return latencyClause(facts);
    case 'replica':
      return `${subjectOf(cause)} takes ${times(after / before)} times as long`;
    case 'calls':
      return callsClause(facts);
    case 'errors': {
      const how = cause.exceptionType ? ` with ${cause.exceptionType}` : '';
      return `${subjectOf(cause)} fails${how} in ${share(after)} of its calls${before >= 0.001 ? ` instead of ${share(before)}` : ''}`;
    }
    case 'queueing':
      return `Messages wait ${milliseconds(after)} instead of ${milliseconds(before)} for ${subjectOf(cause)}`;
    case 'silence':
      return `${subjectOf({ ...cause, operation: undefined })} has stopped reporting, while ${head.operation.service} still ${cause.operation ? `runs ${cause.operation}` : 'calls it'}`;
  }
}

function consequenceOf({ head, endpoint }: Facts): string {
  if (endpoint === undefined || head.kind === 'queueing') return '';
  const { operation, addedMs, usualMs, failedShare } = endpoint;
  const isItself =
    head.kind !== 'replica' && operation === head.operation.name && endpoint.service === head.service.name;
  if (failedShare > 0 && !isItself) return `, which fails ${share(failedShare)} of ${operation}`;
  return addedMs >= 0.5 && !isItself
    ? `, which adds ${milliseconds(addedMs)} to the ${milliseconds(usualMs)} of ${operation}`
    : '';
}

/** One plain sentence: what changed, where, and what that does to requests. */
export function summaryOf(facts: Facts): string {
  const { instance, version } = facts.cause;
  return `${mainClause(facts)}${instance ? ` on ${instance}` : ''}${version ? ` since version ${version}` : ''}${consequenceOf(facts)}.`;
}
