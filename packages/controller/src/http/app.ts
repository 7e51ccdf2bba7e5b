import { readFile } from 'node:fs/promises';
import { STATUS_CODES } from 'node:http';
import { createSecureContext } from 'node:tls';
import Fastify, { type FastifyBaseLogger, type FastifyInstance, type FastifyReply } from 'fastify';
import type { Limits } from '../config/limits.ts';
import type { Config } from '../config/schema.ts';
import { reasonOf, UsageError } from '../model/user-error.ts';
import { isLoopback, refuseWebPages, requireToken } from './access.ts';
import { parseInput, toHttpError } from './http-error.ts';
import type { Metrics } from './metrics.ts';
import { BodyReader } from './request-body.ts';
import type { Route, StoreStatus } from './route.ts';
import { withOpenApi } from './routes/openapi.ts';

const REQUEST_TIMEOUT_MS = 60_000;
const RETRY_AFTER_SECONDS = 2;

export interface Tls {
  cert: Buffer;
  key: Buffer;
}

export async function loadTls({ tlsCert, tlsKey }: Config): Promise<Tls | undefined> {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) throw new UsageError('TLS takes both --tls-cert and --tls-key.');
  try {
    const tls = { cert: await readFile(tlsCert), key: await readFile(tlsKey) };
    createSecureContext(tls);
    return tls;
  } catch (error) {
    throw new UsageError(`Cannot use ${tlsCert} and ${tlsKey} for TLS: ${reasonOf(error)}.`);
  }
}

export interface AppOptions {
  routes: readonly Route[];
  config: Pick<Config, 'host' | 'agentToken' | 'operatorToken'>;
  limits: Limits;
  metrics: Pick<Metrics, 'refuse'>;
  health: StoreStatus;
  tls: Tls | undefined;
  log: FastifyBaseLogger;
}

function signalOf({ raw }: FastifyReply): AbortSignal {
  if (raw.destroyed) return AbortSignal.abort();
  const givenUp = new AbortController();
  raw.once('close', () => raw.writableEnded || givenUp.abort());
  return givenUp.signal;
}

export function createApp({ routes, config, limits, metrics, health, tls, log }: AppOptions): FastifyInstance {
  const bodies = new BodyReader(limits);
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
    if (health.shardsDown > 0) reply.header('spanwise-shards-down', health.shardsDown);
  });
  const guards = {
    anyone: [],
    agent: [requireToken('agent', config.agentToken)],
    operator: [requireToken('operator', config.operatorToken)],
  };

  for (const { method, path, access, query, takes = [], handle, sendError } of withOpenApi(routes)) {
    app.route({
      method,
      url: path,
      onRequest: guards[access],
      async handler(request, reply): Promise<unknown> {
        try {
          return await handle({
            request,
            reply,
            query: parseInput(query, request.query, 'query') as never,
            body: () => bodies.read(request, takes),
            get signal(): AbortSignal {
              return signalOf(reply);
            },
          });
        } finally {
          bodies.release(request);
        }
      },
      errorHandler(error, request, reply): void {
        const known = toHttpError(error);
        const { statusCode = 500, message = 'the controller failed; its log has the cause', refusal } = known ?? {};
        if (known) log.debug({ method, path, statusCode, reason: error.message }, 'a request was refused');
        else log.error({ method, path, err: error }, 'a request failed');
        if (refusal) metrics.refuse(refusal);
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
