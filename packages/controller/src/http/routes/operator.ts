import { z } from 'zod';
import { chooseOperation, NO_SUCH_OPERATION, tagsOf } from '../../analysis/tags/ranked-tags.ts';
import { traceView } from '../../analysis/traces/trace-view.ts';
import { assembleTrace } from '../../model/assemble.ts';
import { groupByTrace } from '../../model/span.ts';
import { idIn } from '../../receivers/formats/json-values.ts';
import { historyFor } from '../../storage/history.ts';
import { HttpError } from '../http-error.ts';
import { type Route, route } from '../route.ts';
import { count, time } from './query-values.ts';

/** Tags are found in the latest whole traces, up to both of these. */
const TAG_EVIDENCE = { traces: 2000, spans: 100_000 };

export const OPERATOR_ROUTES: Route[] = [
  route({
    method: 'GET',
    path: '/api/v1/ranking',
    summary: 'The operations that explain latency, best first',
    access: 'operator',
    query: z.object({ limit: count(1e6).optional(), service: z.string().optional().describe('Only its rows') }),
    answers: { 200: 'What "spanwise top --json" prints' },
    handle: ({ core, query }) => core.overview(query.limit, query.service),
  }),
  route({
    method: 'GET',
    path: '/api/v1/traces/:id',
    summary: 'One trace, repaired',
    access: 'operator',
    answers: { 200: 'Its spans, parents first, with whole, state, pathId and warnings', 404: 'No such trace' },
    async handle({ request, store }) {
      const traceId = idIn((request.params as { id: string }).id, 32);
      const [spans, records] = await Promise.all([store.spansOf([traceId]), store.traces({ traceId }, 2)]);
      if (spans.length === 0) throw new HttpError(404, 'the controller has no trace with this id');
      return traceView(assembleTrace(spans), records.length > 0 ? records.every((record) => record.whole) : undefined);
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/history',
    summary: "One operation's durations over time, as a heat map for a viewport",
    access: 'operator',
    query: z.object({
      service: z.string(),
      operation: z.string().describe('As the ranking shows it'),
      target: z.string().optional().describe('For a client, its host and port'),
      scope: z.string().optional(),
      from: time.optional().describe('Unix milliseconds or ISO 8601. Default: an hour before `to`'),
      to: time.optional().describe('Default: now'),
      width: count(10_000).default(1000).describe('Pixels'),
      height: count(10_000).default(200).describe('Pixels'),
      scale: z.enum(['log', 'linear']).default('log'),
    }),
    answers: { 200: 'resolutionMs, stepMs, edgesMs and columns' },
    handle({ store, query: { from, to: toMs = Date.now(), ...viewport } }) {
      const fromMs = from ?? Math.max(0, toMs - 3_600_000);
      if (fromMs >= toMs) throw new HttpError(400, 'from: must be before to');
      return historyFor(store, { ...viewport, fromMs, toMs });
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/policies',
    summary: "A service's policies, the newest first",
    access: 'operator',
    query: z.object({ service: z.string(), limit: count(10_000).default(100) }),
    answers: { 200: 'Each with its time. Entries at the floor, which is traceShare, are left out' },
    handle: async ({ store, query }) => ({ policies: await store.policies(query.service, query.limit) }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/exploding-names',
    summary: 'Operations whose span names hold ids',
    access: 'operator',
    answers: { 200: 'Each with its template and examples' },
    handle: ({ core }) => ({ operations: core.namer.exploding.found() }),
  }),
  route({
    method: 'GET',
    path: '/api/v1/tags',
    summary: 'The attributes that go with the latency of the best-ranked operation that fits',
    access: 'operator',
    query: z.object({ service: z.string(), operation: z.string(), peer: z.string() }).partial(),
    answers: { 200: 'What "spanwise tags --json" prints', 404: 'No operation fits' },
    async handle({ core, store, query }) {
      const chosen = chooseOperation(core.learner.ranked, query);
      if (chosen === undefined)
        throw new HttpError(404, core.learner.ranked.length > 0 ? NO_SUCH_OPERATION : 'no operation is ranked yet');
      const wholeWith = { service: chosen.service, operation: chosen.name, target: chosen.key.target };
      let room = TAG_EVIDENCE.spans;
      const records = (await store.traces({ wholeWith }, TAG_EVIDENCE.traces)).filter(({ spans }) => {
        room -= spans;
        return room >= 0;
      });
      return tagsOf(
        chosen,
        groupByTrace(await store.spansOf(records.map((record) => record.traceId))).map(assembleTrace),
      );
    },
  }),
];
