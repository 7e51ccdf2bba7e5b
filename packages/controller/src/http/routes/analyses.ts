import { z } from 'zod';
import type { Analysis } from '../../analysis/analysis.ts';
import { ANALYSES } from '../../analysis/catalogue.ts';
import type { Given } from '../../analysis/parameters.ts';
import { flowNameProblem, flowProblem } from '../../model/flow.ts';
import { FLOW_STATE } from '../../storage/store-source.ts';
import { HttpError } from '../http-error.ts';
import { type Call, type Route, route } from '../route.ts';

const MAX_FLOWS = 200;

/** The schema only describes the parameters. The analysis reads them, as it does on the command line. */
function routeOf(analysis: Analysis<object>): Route {
  const texts = z.union([z.string(), z.array(z.string())]).optional();
  const described = Object.entries(analysis.parameters).map(([name, { help }]) => [name, texts.describe(help)]);
  return route({
    method: 'GET',
    path: `/api/v1/${analysis.name}`,
    summary: analysis.summary,
    access: 'operator',
    query: z.looseObject(Object.fromEntries(described)),
    answers: { 200: 'What its command prints with --json', 404: 'No such trace', 429: 'Too many analyses are waiting' },
    handle: ({ analyses, source, query, reply }) =>
      analyses.run(
        () => analysis.run(source, query as Given, Date.now()),
        () => reply.raw.destroyed,
      ),
  });
}

function changeableName({ request, config }: Call<unknown>): string {
  const name = (request.params as { name: string }).name.normalize();
  if (Object.hasOwn(config.flows, name))
    throw new HttpError(409, 'this flow is set in the configuration, and can be changed only there');
  return name;
}

export const ANALYSIS_ROUTES: Route[] = [
  ...ANALYSES.map(routeOf),
  route({
    method: 'GET',
    path: '/api/v1/anomalies/live',
    summary: 'The latest anomalies among live traces, judged as they came',
    access: 'operator',
    answers: { 200: 'As /api/v1/anomalies, the newest first', 404: 'The anomalyDetector setting is off' },
    handle({ watch }) {
      if (watch === undefined) throw new HttpError(404, 'live traces are not judged, since anomalyDetector is off');
      return watch.report();
    },
  }),
  route({
    method: 'PUT',
    path: '/api/v1/flows/:name',
    summary: 'Save a business flow, given as {"flow": "calls a and calls b before c"}',
    access: 'operator',
    takes: ['application/json'],
    answers: {
      200: 'Saved',
      400: 'Not a flow',
      409: 'It is set in the configuration, or there are too many',
      415: 'Not JSON',
    },
    async handle(call) {
      const { request, reply, bodies, store } = call;
      const name = changeableName(call);
      const { flow } = await bodies.readJson(request, reply, z.object({ flow: z.string() }));
      if (flowNameProblem(name)) throw new HttpError(400, `name: ${flowNameProblem(name)}`);
      if (flowProblem(flow)) throw new HttpError(400, `flow: ${flowProblem(flow)}`);
      const saved = await store.states(FLOW_STATE);
      if (saved.size >= MAX_FLOWS && !saved.has(name))
        throw new HttpError(409, `there can be at most ${MAX_FLOWS} flows`);
      await store.write({ nowMs: Date.now(), state: { [FLOW_STATE + name]: [flow] } });
      return { name, flow };
    },
  }),
  route({
    method: 'DELETE',
    path: '/api/v1/flows/:name',
    summary: 'Delete a saved flow',
    access: 'operator',
    answers: { 200: 'Deleted', 404: 'No such flow', 409: 'It is set in the configuration' },
    async handle(call) {
      const name = changeableName(call);
      const [flow] = await call.store.state(FLOW_STATE + name);
      if (flow === undefined) throw new HttpError(404, 'there is no saved flow of this name');
      await call.store.write({ nowMs: Date.now(), state: { [FLOW_STATE + name]: [] } });
      return { name, flow };
    },
  }),
];
