import { randomBytes } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import { type Attributes, context, ROOT_CONTEXT, SpanKind, trace } from '@opentelemetry/api';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import { createComposableProbabilitySampler, createCompositeSampler } from '@opentelemetry/sampler-composite';
import {
  AlwaysOffSampler,
  NodeTracerProvider,
  type ReadableSpan,
  type Sampler,
  type SpanProcessor,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace-node';
import { AgentCore, encodeReport } from '@spanwise/agent/internal';
import { SpanSampler } from '@spanwise/sampler';
import { patchProvider, ScopeKeys, systemClock, tableOf, traceRandom } from '@spanwise/sampler/internal';
import { answerQuestions } from '../probe.ts';

const SPANS_PER_REQUEST = 30;
const REQUESTS = 4000;
const BATCH = 512;
const NAMES = Array.from({ length: 100 }, (_, index) => `step v${index % 10}.v${index}`);
/** Those of one request. Requests differ in which names they have. */
const NAMES_BY_REQUEST = Array.from({ length: 10 }, (_, first) =>
  Array.from({ length: SPANS_PER_REQUEST }, (_, step) => NAMES[(first * 10 + step) % NAMES.length] as string),
);
const namesOf = (request: number): string[] => NAMES_BY_REQUEST[request % NAMES_BY_REQUEST.length] as string[];
const TRACE_IDS = Array.from({ length: REQUESTS }, () => randomBytes(16).toString('hex'));

/** Does one round's work, and passes the parts that count to `timed`. */
type Round = (timed: (work: () => number) => void) => void;

function perSpan(run: (request: number, name: string) => number): Round {
  return (timed) =>
    timed(() => {
      let sum = 0;
      for (let request = 0; request < REQUESTS; request++)
        for (const name of namesOf(request)) sum += run(request, name);
      return sum;
    });
}

const decisions = (sampler: Sampler): Round =>
  perSpan(
    (request, name) =>
      sampler.shouldSample(ROOT_CONTEXT, TRACE_IDS[request] as string, name, SpanKind.INTERNAL, {}, []).decision,
  );

/** What the gate does to decide: it hashes the trace id once for each request, and finds each span's operation. */
function gateDecisions(): Round {
  const keys = new ScopeKeys('bench', tableOf(new SpanSampler({ defaultProbability: 0.05 })));
  const decideAll = (): number => {
    let kept = 0;
    for (const [request, traceId] of TRACE_IDS.entries()) {
      const random = traceRandom(traceId);
      for (const name of namesOf(request))
        kept += Number(random < keys.atStart(name, SpanKind.INTERNAL, undefined).keepBelow);
    }
    return kept;
  };
  return (timed) => timed(decideAll);
}

function serialiser(): SpanProcessor {
  const batch: ReadableSpan[] = [];
  const onEnd = (span: ReadableSpan): void => {
    if (batch.push(span) === BATCH) ProtobufTraceSerializer.serializeRequest(batch.splice(0));
  };
  return { onStart() {}, onEnd, forceFlush: async () => {}, shutdown: async () => {} };
}

/** As Express, GraphQL, NestJS, Fastify and an application start their spans, and the key that each sets later. */
const SHAPES: { atStart: (name: string) => Attributes; later: string }[] = [
  {
    atStart: (name) => ({ 'http.route': '/items/:id', 'express.name': name, 'express.type': 'middleware' }),
    later: 'router.name',
  },
  {
    atStart: (name) => ({ 'graphql.field.name': name, 'graphql.field.path': name, 'graphql.field.type': 'String' }),
    later: 'graphql.source',
  },
  {
    atStart: (name) => ({ component: '@nestjs/core', 'nestjs.type': 'handler', 'nestjs.callback': name }),
    later: 'nestjs.version',
  },
  {
    atStart: (name) => ({ 'hook.name': name, 'fastify.type': 'hook', 'hook.callback.name': name }),
    later: 'http.response.status_code',
  },
  { atStart: () => ({ 'app.tenant': 'north', 'app.tier': 'gold', 'app.cached': true }), later: 'app.order_id' },
];

/**
 * Spans through the public API and the active context. A round is one epoch. Each request's root is timed too, since
 * that is where its skipped spans are settled.
 */
function spans({ sampler, probability }: { sampler?: Sampler; probability?: number }): Round {
  const provider = new NodeTracerProvider({ sampler, spanProcessors: [serialiser()] });
  provider.register();
  const onFault = (_what: string, error: unknown): never => {
    throw error;
  };
  const agent =
    probability === undefined
      ? undefined
      : new AgentCore({
          agentId: '',
          clock: systemClock,
          random: Math.random,
          onFault,
          defaultProbability: probability,
        });
  if (agent) patchProvider(provider, agent.gate);
  // At the floor a twentieth of the traces is whole. None can be while every span is skipped.
  agent?.applyPolicy({ id: 'bench', traceShare: probability === 0 ? 0 : 0.05, entries: [] });
  const tracer = trace.getTracer('bench');
  const serve = (request: number): void => {
    const root = tracer.startSpan('root');
    context.with(trace.setSpan(ROOT_CONTEXT, root), () => {
      for (const [step, name] of namesOf(request).entries()) {
        const { atStart, later } = SHAPES[step % SHAPES.length] as (typeof SHAPES)[number];
        tracer
          .startSpan(name, { attributes: atStart(name) })
          .setAttribute(later, request)
          .end();
      }
    });
    root.end();
  };
  return (timed) =>
    timed(() => {
      for (let request = 0; request < REQUESTS; request++) serve(request);
      return agent ? encodeReport(agent.takeReport('bench', {})).length : 0;
    });
}

const CONTENDERS = {
  ratio: () => decisions(new TraceIdRatioBasedSampler(0.05)),
  composite: () => decisions(createCompositeSampler(createComposableProbabilitySampler(0.05))),
  gate: gateDecisions,
  clock: () => perSpan(() => performance.now() - performance.now()),
  dropped: () => spans({ sampler: new AlwaysOffSampler() }),
  recorded: () => spans({}),
  skipped: () => spans({ probability: 0 }),
  kept: () => spans({ probability: 1 }),
};

const round = CONTENDERS[process.argv[2] as keyof typeof CONTENDERS]();
answerQuestions(() => {
  // Sending the results keeps the compiler from dropping the work.
  let [ms, result] = [0, 0];
  round((work) => {
    const start = performance.now();
    result += work();
    ms += performance.now() - start;
  });
  return { nanos: (ms * 1e6) / (REQUESTS * SPANS_PER_REQUEST), result };
});
