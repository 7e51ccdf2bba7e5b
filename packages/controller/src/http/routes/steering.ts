import { z } from 'zod';
import manifest from '../../../package.json' with { type: 'json' };
import type { Status } from '../../api/status.ts';
import { beliefsIn, savingsIn } from '../../storage/readings.ts';
import type { Period } from '../../storage/store.ts';
import { HttpError } from '../http-error.ts';
import { type Call, type Route, route } from '../route.ts';
import { count, time } from './query-values.ts';

const PERIOD = {
  from: time.optional().describe('Unix milliseconds or ISO 8601. Default: an hour before `to`'),
  to: time.optional().describe('Default: now'),
  width: count(2000).default(200).describe('The most points'),
};
const OPERATION = {
  service: z.string().max(1000),
  operation: z.string().max(1000).describe('As the ranking shows it'),
  target: z.string().max(1000).default('').describe('As in the ranking'),
  scope: z.string().max(1000).default('').describe('As in the ranking'),
};

/** Steps are whole epochs at fixed places, so that a chart does not shimmer as it moves. */
function periodOf({ core, query }: Call<{ from?: number; to?: number; width: number }>): Period {
  const { to: toMs = Date.now(), from = Math.max(0, toMs - 3_600_000), width } = query;
  if (from >= toMs) throw new HttpError(400, 'from: must be before to');
  const stepMs = Math.ceil(Math.ceil((toMs - from) / width / core.settings.epochMs) * core.settings.epochMs);
  return { fromMs: Math.floor(from / stepMs) * stepMs, toMs, stepMs };
}

/** What the learner has decided, and who follows it. */
export const STEERING_ROUTES: Route[] = [
  route({
    method: 'GET',
    path: '/api/v1/status',
    summary: "The controller's version and clock, and the period that its traces cover",
    access: 'operator',
    answers: { 200: 'version, nowMs, epochMs, learnedMs and extent' },
    handle: async ({ core, store, journal }): Promise<Status> => ({
      ...{ version: manifest.version, nowMs: Date.now(), epochMs: core.settings.epochMs },
      ...{ learnedMs: core.learnedMs, shardsDown: journal.shardsDown, extent: await store.index.extent() },
    }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/savings',
    summary: 'Spans seen, kept and rescued over time',
    access: 'operator',
    query: z.object(PERIOD),
    answers: { 200: 'stepMs, and points in spans a second' },
    async handle(call) {
      const period = periodOf(call);
      return { stepMs: period.stepMs, points: await savingsIn(call.store, period) };
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/beliefs',
    summary: "One operation's belief, confidence and probability over time",
    access: 'operator',
    query: z.object({ ...OPERATION, ...PERIOD }),
    answers: { 200: 'stepMs and points' },
    async handle(call) {
      const period = periodOf(call);
      return { stepMs: period.stepMs, points: (await beliefsIn(call.store, [call.query], period))[0] };
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/trends',
    summary: 'The same for the first operations of the ranking',
    access: 'operator',
    query: z.object({ ...PERIOD, limit: count(200).default(20) }),
    answers: { 200: 'Each with its points' },
    async handle(call) {
      const names = call.core.learner.ranked.slice(0, call.query.limit).map((operation) => operation.fullName);
      const points = await beliefsIn(call.store, names, periodOf(call));
      return { trends: names.map((name, at) => ({ ...name, points: points[at] })) };
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/agents',
    summary: 'The agents that have reported in the last hour, those in trouble first',
    access: 'operator',
    query: z.object({ limit: count(1e6).default(1000) }),
    answers: { 200: 'Their number, and each with its policy and its health' },
    handle({ roster, query }) {
      const rows = roster.rows();
      return { count: rows.length, agents: rows.slice(0, query.limit) };
    },
  }),
];
