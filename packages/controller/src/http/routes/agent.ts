import {
  decodeReport,
  encodeInstructions,
  POLICY_PATH,
  POLL_HOLD_MS,
  REPORTS_PATH,
  WIRE_TYPE,
} from '@spanwise/agent/internal';
import { z } from 'zod';
import { type Route, route } from '../route.ts';

export const AGENT_ROUTES: Route[] = [
  route({
    method: 'POST',
    path: REPORTS_PATH,
    summary: "Take an agent's report",
    access: 'agent',
    takes: [WIRE_TYPE],
    gives: [WIRE_TYPE],
    answers: {
      200: 'Stored. The schedule of reports',
      400: 'Damaged',
      413: 'Too large',
      415: 'Not a report',
      429: 'Overloaded',
      503: 'Not stored',
    },
    async handle({ request, reply, bodies, journal, loop, metrics }) {
      const body = await bodies.read(request, reply, [WIRE_TYPE]);
      const report = decodeReport(body);
      await journal.takeReport(report, body);
      metrics.received.inc({ source: 'agent' }, report.spans.length);
      return reply.type(WIRE_TYPE).send(encodeInstructions(loop.schedule()));
    },
  }),
  route({
    method: 'GET',
    path: POLICY_PATH,
    summary: "Wait for a service's next policy",
    access: 'agent',
    query: z.object({
      service: z.string(),
      known: z.string().default('').describe('The id of the policy that the agent has'),
      waitMs: z.coerce.number().min(0).default(0),
    }),
    gives: [WIRE_TYPE],
    answers: { 200: 'The schedule, and the policy if it is another. The header spanwise-epoch names its epoch' },
    async handle({ query: { service, known, waitMs }, reply, waiters, loop, journal }) {
      if (waitMs > 0 && waiters.newerThan(service, known) === undefined) {
        await waiters.wait(service, known, Math.min(waitMs, POLL_HOLD_MS), (wake) => reply.raw.once('close', wake));
      }
      return reply
        .type(WIRE_TYPE)
        .header('spanwise-epoch', journal.policyEpoch)
        .send(encodeInstructions({ ...loop.schedule(), policy: waiters.newerThan(service, known) }));
    },
  }),
];
