import { z } from 'zod';
import type { Incident, Incidents } from '../../api/incidents.ts';
import { HttpError } from '../http-error.ts';
import { type Route, route } from '../route.ts';
import { count, time } from './query-values.ts';

const involves = ({ cause, endpoints }: Incident, service: string): boolean =>
  [cause, ...endpoints].some((each) => each.service === service);

/** `all` gives the greatest impact first. */
export const incidentRoutes = (all: () => readonly Incident[]): Route[] => [
  route({
    method: 'GET',
    path: '/api/v1/incidents',
    summary: 'Open and closed incidents, the greatest impact first',
    access: 'operator',
    query: z.object({
      from: time.optional().describe('Only those that had not ended by then. Unix milliseconds or ISO 8601'),
      to: time.optional().describe('Only those that had begun by then'),
      service: z.string().optional().describe('Only those that it caused, or whose endpoints are in it'),
      open: z.enum(['true', 'false']).optional().describe('Only the open ones, or only the closed'),
      limit: count(1e6).optional(),
    }),
    answers: { 200: 'What "spanwise incidents --json" prints' },
    handle({ query: { from = 0, to = Infinity, service, open, limit } }): Incidents {
      if (from >= to) throw new HttpError(400, 'from: must be before to');
      const fits = (incident: Incident): boolean =>
        incident.startMs <= to &&
        (incident.endMs ?? Infinity) >= from &&
        (service === undefined || involves(incident, service)) &&
        (open === undefined || open === String(incident.endMs === undefined));
      return { incidents: all().filter(fits).slice(0, limit) };
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/incidents/:id',
    summary: 'One incident',
    access: 'operator',
    answers: { 200: 'The incident, or the one that it proved to be an effect of', 404: 'No such incident' },
    handle({ request }): Incident {
      const { id } = request.params as { id: string };
      const found = all().find((incident) => incident.id === id || incident.mergedIds?.includes(id));
      if (found === undefined) throw new HttpError(404, 'there is no such incident');
      return found;
    },
  }),
];
