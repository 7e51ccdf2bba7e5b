import { ONSET_SLACK_MS } from '../constants.ts';
import type { ServiceState } from '../service-state.ts';
import { type Assessed, assess, type Circumstances, matterTogether } from './assessment.ts';
import { type Group, groupByCause } from './causes.ts';
import { addChangesOf, addSilenceOf, addSlowReplicasOf, type Change, isSharp } from './change.ts';
import { describe, type Surroundings } from './description.ts';
import type { IncidentLog } from './incident-log.ts';

/** Grouping compares each change with every other. The less harmful ones wait until these are over. */
const MOST_CHANGES = 300;

export interface Scene extends Circumstances, Surroundings {
  readonly services: readonly ServiceState[];
}

/** A cache that fills in an endpoint's first moments, or a slowdown that only comes of more load. */
function isNewNormal({ kind, shift, entry, startMs, isUnderPressure, matters }: Assessed, nowMs: number): boolean {
  if (kind === 'calls' && shift.direction < 0) return startMs - (entry?.steps?.firstMs ?? 0) < ONSET_SLACK_MS;
  return shift.isAlarm && isUnderPressure && !matters && nowMs - startMs > 2 * ONSET_SLACK_MS;
}

function markOperations(changes: readonly Assessed[], nowMs: number): void {
  for (const { kind, service, operation, entry, impacts, matters, shift } of changes) {
    for (const watched of [operation, entry ?? operation]) watched.isWatched = watched.isAffected = true;
    for (const { endpoint } of impacts) endpoint.isAffected = true;
    if (kind === 'latency' && matters) operation.hasRegressed = true;
    if (matters || nowMs - shift.startMs <= ONSET_SLACK_MS) service.isTroubled = true;
  }
}

/** Its head stands for the group where no one change is large enough. */
function weighedAsOne(group: Group, leastImpact: number): Group {
  const { head, members } = group;
  const isClear = head.shift.isAlarm && (head.extent.replicas.length > 0 || isSharp(head));
  if (!isClear || members.some(({ matters }) => matters) || !matterTogether(members, leastImpact)) return group;
  const standIn = { ...head, matters: true };
  return { head: standIn, members: members.map((member) => (member === head ? standIn : member)) };
}

/** Notes which changes came with pressure, which may have passed before they do, and accepts those that are the new normal. */
function settleTheRest(
  all: readonly Assessed[],
  normal: readonly Assessed[],
  incidents: ReadonlySet<Group>,
  nowMs: number,
): void {
  const causes = new Set([...incidents].map(({ head }) => head.key));
  for (const { key, shift, isUnderPressure, startMs } of all) {
    if (shift.isAlarm && isUnderPressure && !causes.has(key) && nowMs - startMs <= ONSET_SLACK_MS)
      shift.beganUnderPressure = true;
  }
  const inIncidents = new Set([...incidents].flatMap(({ members }) => members.map(({ key }) => key)));
  for (const { key, kind, operation, isUnderPressure, matters } of all)
    if (kind === 'latency' && !matters && (isUnderPressure || inIncidents.has(key))) operation.isBystander = true;
  for (const { key, signal } of normal) if (!inIncidents.has(key)) signal.accept(nowMs);
}

/** A change that is not yet sure ranks among the causes if it would do more harm than one of them. */
function rankCauses(log: IncidentLog, others: readonly Group[]): void {
  const causes = log.causes();
  const leastHarm = Math.min(...causes.map(({ harm }) => harm));
  const rivals = others.map(({ head }) => head).filter(({ harm, shift }) => harm > leastHarm && !shift.isAlarm);
  for (const [index, { operation }] of [...causes, ...rivals].sort((a, b) => a.harm - b.harm).entries())
    operation.causeRank = index + 1;
}

/** One epoch's work on incidents: it finds the changes, weighs them, groups them by cause, and brings the log up to date. */
export function* investigate(log: IncidentLog, scene: Scene): Generator<number> {
  const { operations, services, nowMs } = scene;
  const changes: Change[] = [];
  for (const operation of operations) {
    addChangesOf(operation, changes);
    operation.isWatched = operation.isAffected = operation.hasRegressed = operation.isBystander = false;
    operation.causeRank = 0;
    yield 0.1;
  }
  for (const service of services) {
    addSilenceOf(service, changes);
    addSlowReplicasOf(service, changes);
    service.isTroubled = false;
  }
  const assessed = changes.length === 0 ? [] : assess(changes, scene, MOST_CHANGES);
  yield changes.length;
  const normal = assessed.filter((change) => isNewNormal(change, nowMs));
  const fallen = new Set(normal.filter(({ kind }) => kind === 'calls'));
  const groups = groupByCause(
    assessed.filter((change) => !fallen.has(change)),
    operations,
    scene.epochMs,
  ).map((group) => weighedAsOne(group, scene.leastImpact));
  yield assessed.length;
  const incidents = log.update(groups, (group) => describe(group, scene), nowMs);
  settleTheRest(assessed, normal, incidents, nowMs);
  markOperations(
    groups.flatMap(({ members }) => members),
    nowMs,
  );
  rankCauses(
    log,
    groups.filter((group) => !incidents.has(group)),
  );
}
