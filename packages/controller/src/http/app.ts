import { readFile } from 'node:fs/promises';
import { STATUS_CODES } from 'node:http';
import { createSecureContext } from 'node:tls';
import { WireError } from '@spanwise/agent/internal';
import Fastify, { type FastifyBaseLogger, type FastifyInstance } from 'fastify';
import type { Config } from '../config/schema.ts';
import { reasonOf, UserError } from '../model/user-error.ts';
import { NestingError, ShapeError } from '../receivers/formats/reading.ts';
import { StoreError } from '../storage/store.ts';
import { isLoopback, refuseWebPages, requireToken } from './access.ts';
import { HttpError, parseInput } from './http-error.ts';
import type { Parts } from './route.ts';
import { AGENT_ROUTES } from './routes/agent.ts';
import { ANALYSIS_ROUTES } from './routes/analyses.ts';
import { HEALTH_ROUTES } from './routes/health.ts';
import { IMPORT_ROUTE } from './routes/import.ts';
import { withOpenApi } from './routes/openapi.ts';
import { OPERATOR_ROUTES } from './routes/operator.ts';
import { OTLP_ROUTE } from './routes/otlp.ts';
import { PIN_ROUTES } from './routes/pins.ts';
import { STEERING_ROUTES } from './routes/steering.ts';
import { UI_ROUTES } from './routes/ui.ts';

const REQUEST_TIMEOUT_MS = 60_000;
const RETRY_AFTER_SECONDS = 2;

export interface Tls {
  cert: Buffer;
  key: Buffer;
}

export async function loadTls({ tlsCert, tlsKey }: Config): Promise<Tls | undefined> {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) throw new UserError('TLS takes both --tls-cert and --tls-key.', 2);
  try {
    const tls = { cert: await readFile(tlsCert), key: await readFile(tlsKey) };
    createSecureContext(tls);
    return tls;
  } catch (error) {
    throw new UserError(`Cannot use ${tlsCert} and ${tlsKey} for TLS: ${reasonOf(error)}.`, 2);
  }
}

function toHttpError(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error;
  if (error instanceof UserError) return new HttpError(error.exitCode === 2 ? 400 : 404, error.message);
  if (error instanceof NestingError) return new HttpError(400, error.message, 'nesting');
  if (error instanceof ShapeError || error instanceof WireError)
    return new HttpError(400, error.message, 'invalidBody');
  // The cause names paths on this machine, and so goes to the log alone.
  if (error instanceof StoreError) return new HttpError(503, 'the store is not available', 'storeFailure');
  const { statusCode = 500, code, message } = error as { statusCode?: number; code?: string; message: string };
  if (code === 'ECONNRESET') return new HttpError(400, 'the request was cut short');
  return statusCode < 500 ? new HttpError(statusCode, message) : undefined;
}

export function createApp(parts: Parts, tls: Tls | undefined, log: FastifyBaseLogger): FastifyInstance {
  const { config } = parts;
  const app = Fastify({
    requestTimeout: REQUEST_TIMEOUT_MS,
    routerOptions: { maxParamLength: 1000 },
    ...(tls && { https: tls }),
  }) as unknown as FastifyInstance;
  // Routes read their own bodies, under the controller's limits.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _stream, done) => done(null));
  if (isLoopback(config.host)) app.addHook('onRequest', refuseWebPages);
  app.addHook('onRequest', async (_request, reply) => {
    reply.header('x-content-type-options', 'nosniff');
    if (parts.journal.shardsDown > 0) reply.header('spanwise-shards-down', parts.journal.shardsDown);
  });
  const guards = {
    anyone: [],
    agent: [requireToken('agent', config.agentToken)],
    operator: [requireToken('operator', config.operatorToken)],
  };

  for (const { method, path, access, query, handle, sendError } of withOpenApi([
    OTLP_ROUTE,
    ...AGENT_ROUTES,
    ...OPERATOR_ROUTES,
    ...STEERING_ROUTES,
    ...PIN_ROUTES,
    ...ANALYSIS_ROUTES,
    IMPORT_ROUTE,
    ...UI_ROUTES,
    ...HEALTH_ROUTES,
  ])) {
    app.route({
      method,
      url: path,
      onRequest: guards[access],
      handler: async (request, reply) =>
        handle({ ...parts, request, reply, query: parseInput(query, request.query, 'query') as never }),
      errorHandler(error, request, reply): void {
        const known = toHttpError(error);
        const { statusCode = 500, message = 'the controller failed; its log has the cause', refusal } = known ?? {};
        if (known) log.debug({ method, path, statusCode, reason: error.message }, 'a request was refused');
        else log.error({ method, path, err: error }, 'a request failed');
        if (refusal) parts.metrics.refuse(refusal);
        if (statusCode === 429 || statusCode === 503) reply.header('retry-after', RETRY_AFTER_SECONDS);
        // The sender may still be writing, and would miss the answer if the connection were reset.
        request.raw.resume();
        reply.code(statusCode);
        if (sendError) sendError(request, reply, message);
        else reply.send({ statusCode, error: STATUS_CODES[statusCode], message });
      },
    });
  }
  return app;
}
