import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { flowNameProblem, flowProblem } from '../../model/flow.ts';
import type { StateReader, StoreWriter } from '../../storage/store.ts';
import { FLOW_STATE } from '../../storage/store-source.ts';
import { HttpError } from '../http-error.ts';
import { parseJsonBody } from '../request-body.ts';
import { type Route, route } from '../route.ts';

const MAX_FLOWS = 200;

export interface FlowParts {
  readonly store: StateReader & StoreWriter;
  readonly configured: Readonly<Record<string, string>>;
}

function changeableName(request: FastifyRequest, configured: FlowParts['configured']): string {
  const name = (request.params as { name: string }).name.normalize();
  if (Object.hasOwn(configured, name))
    throw new HttpError(409, 'this flow is set in the configuration, and can be changed only there');
  return name;
}

export const flowRoutes = ({ store, configured }: FlowParts): Route[] => [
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
      const name = changeableName(call.request, configured);
      const { flow } = parseJsonBody(await call.body(), z.object({ flow: z.string() }));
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
      const name = changeableName(call.request, configured);
      const [flow] = await store.state(FLOW_STATE + name);
      if (flow === undefined) throw new HttpError(404, 'there is no saved flow of this name');
      await store.write({ nowMs: Date.now(), state: { [FLOW_STATE + name]: [] } });
      return { name, flow };
    },
  }),
];
