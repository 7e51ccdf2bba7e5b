import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import type { AnomalyWatch } from '../analysis/anomalies/watch.ts';
import type { TraceSource } from '../analysis/selection/source.ts';
import type { Config } from '../config/schema.ts';
import type { AgentRoster } from '../policy/agent-roster.ts';
import type { PolicyWaiters } from '../policy/policy-waiters.ts';
import type { ControllerCore } from '../replay/controller-core.ts';
import type { EpochLoop } from '../runtime/epoch-loop.ts';
import type { Journal } from '../runtime/journal/journal.ts';
import type { Store } from '../storage/store.ts';
import type { Metrics } from './metrics.ts';
import type { BodyReader } from './request-body.ts';
import type { WorkQueue } from './work-queue.ts';

/** The parts of a running controller that routes work with. */
export interface Parts {
  readonly core: ControllerCore;
  readonly store: Store;
  readonly journal: Journal;
  readonly loop: EpochLoop;
  readonly waiters: PolicyWaiters;
  readonly metrics: Metrics;
  readonly bodies: BodyReader;
  readonly config: Config;
  readonly source: TraceSource;
  /** Each analysis can hold a large sample in memory, and two uploads of one file must not both store it. */
  readonly analyses: WorkQueue;
  readonly uploads: WorkQueue;
  readonly roster: AgentRoster;
  readonly watch: AnomalyWatch | undefined;
}

export interface Call<Query> extends Parts {
  readonly query: Query;
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
}

/** A route, declared once for the server and for the OpenAPI description. */
export interface Route<Query = never> {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  readonly path: string;
  readonly summary: string;
  /** Whose token it takes. */
  readonly access: 'anyone' | 'agent' | 'operator';
  readonly query?: z.ZodType;
  /** The media types of its body, and of its answer where that is not JSON. */
  readonly takes?: readonly string[];
  readonly gives?: readonly string[];
  /** By status. */
  readonly answers: Readonly<Record<number, string>>;
  handle(call: Call<Query>): unknown;
  /** Sends an error in the route's own form. */
  sendError?(request: FastifyRequest, reply: FastifyReply, message: string): void;
}

/** Ties the handler's `query` to its schema. */
export function route<Query>(declared: Route<Query> & { query?: z.ZodType<Query> }): Route {
  return declared;
}
