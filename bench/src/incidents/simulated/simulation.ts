import { type Attributes, SpanKind } from '@opentelemetry/api';
import { randomNormal } from 'd3-random';
import type { Span } from '../../../../packages/controller/src/model/span.ts';
import { ORIGIN_MS } from '../../faults/traffic.ts';
import { type Activity, Scheduler } from './scheduler.ts';
import type { Handler, Process, Service, Step, System } from './system.ts';

const HEAVY_TAIL = { chance: 0.02, factor: 3, index: 1.8 };
/** Each service's speed strays by about this much, over about this long. */
const DRIFT = { sigma: 0.04, ms: 20_000 };
const WARM_UP = { factor: 3, ms: 12_000 };
/** A pause of the garbage collector, in any piece of work. */
const PAUSE = { chance: 0.0005, ms: 25 };
const TRIES = 4;
const BACK_OFF_MS = 15;

interface Request {
  readonly traceId: string;
  readonly startMs: number;
  readonly spans: Span[];
  unfinished: number;
  isAffected: boolean;
}

/** Where a span runs. */
interface Place {
  readonly request: Request;
  readonly service: Service;
  readonly process: Process;
  readonly parentId: string;
}

type SpanFields = Pick<Span, 'name' | 'kind' | 'attributes'>;
/** The type of the exception, if it failed. */
type Work = Activity<string | undefined>;

/** Plays requests through a system, with real queueing for event loops, pools and workers. */
export class Simulation {
  readonly scheduler: Scheduler = new Scheduler();
  readonly system: System;
  /** Requests a second, for each endpoint. */
  rates: number[];
  /** Multiplies every time, as a busy hour does. */
  slowness = 1;
  /** Whether callers try again after a failure. */
  retries = false;
  readonly affectedMs: number[] = [];
  private readonly random: () => number;
  private readonly normal: () => number;
  private readonly requests: Request[] = [];
  private spanCount = 0;

  constructor(system: System, perSecond: number, random: () => number) {
    this.system = system;
    this.random = random;
    this.normal = randomNormal.source(random)();
    const weights = system.endpoints.map(() => 1 + random());
    this.rates = weights.map((weight) => (perSecond * weight) / weights.reduce((a, b) => a + b));
  }

  /** The traces, in order of their starts. */
  *run(lengthMs: number): Generator<Span[]> {
    const { scheduler, requests } = this;
    scheduler.start(this.arrivals(lengthMs));
    scheduler.start(this.drifting(lengthMs));
    for (let untilMs = 0; untilMs < lengthMs || requests.length > 0; untilMs += 1000) {
      scheduler.runUntil(untilMs);
      while (requests[0]?.unfinished === 0) {
        const { spans, isAffected, startMs } = requests.shift() as Request;
        if (isAffected) this.affectedMs.push(ORIGIN_MS + startMs);
        yield spans;
      }
    }
  }

  private *arrivals(lengthMs: number): Activity {
    const { scheduler, random } = this;
    const hex = (): string =>
      Math.floor(random() * 2 ** 32)
        .toString(16)
        .padStart(8, '0');
    while (scheduler.now < lengthMs) {
      const total = this.rates.reduce((a, b) => a + b);
      let [index, left] = [0, random() * total];
      for (; left >= (this.rates[index] as number); index++) left -= this.rates[index] as number;
      const request = {
        traceId: hex() + hex() + hex() + hex(),
        startMs: scheduler.now,
        spans: [],
        unfinished: 1,
        isAffected: false,
      };
      this.requests.push(request);
      scheduler.start(this.handle(this.system.endpoints[index] as Handler, request, ''), () => request.unfinished--);
      yield scheduler.now - (1000 * Math.log(1 - random())) / total;
    }
  }

  private *drifting(lengthMs: number): Activity {
    const persistence = 1 - 1000 / DRIFT.ms;
    while (this.scheduler.now < lengthMs) {
      for (const service of this.system.services)
        service.drift = service.drift * persistence + this.normal() * Math.sqrt(1 - persistence ** 2);
      yield this.scheduler.now + 1000;
    }
  }

  private *inSpan(place: Place, fields: SpanFields, work: (inside: Place) => Work): Work {
    const { request, service, process, parentId } = place;
    const spanId = (++this.spanCount).toString(16).padStart(16, '0');
    const startUs = Math.round(this.scheduler.now * 1000);
    const { isSilent } = service;
    const thrown = yield* work({ ...place, parentId: isSilent ? parentId : spanId });
    if (isSilent) request.isAffected = true;
    else
      request.spans.push({
        ...{ traceId: request.traceId, spanId, parentId, service: service.name, scope: '', ...fields },
        ...{
          startUs: ORIGIN_MS * 1000 + startUs,
          startExtraNs: 0,
          durationUs: Math.round(this.scheduler.now * 1000) - startUs,
        },
        ...{ failed: thrown !== undefined, resource: process.resource },
        events: thrown ? [{ name: 'exception', attributes: { 'exception.type': thrown } }] : [],
      });
    return thrown;
  }

  /** Waits for the event loop, and holds it for a while. */
  private *onLoop({ process, request }: Place, ms: number): Activity {
    const { scheduler } = this;
    while (process.loopFreeMs > scheduler.now) yield process.loopFreeMs;
    const ageMs = scheduler.now - process.startMs;
    const warmUp = 1 + (WARM_UP.factor - 1) * Math.exp(-ageMs / WARM_UP.ms);
    process.loopFreeMs = scheduler.now + ms * warmUp * process.slowness + (this.random() < PAUSE.chance ? PAUSE.ms : 0);
    request.isAffected ||= process.slowness > 1;
    yield process.loopFreeMs;
  }

  private timeOf(step: Step, { service, request }: Place): number {
    const { random } = this;
    let ms = step.medianMs * Math.exp(step.sigma * this.normal() + DRIFT.sigma * service.drift) * this.slowness;
    if (step.hasHeavyTail && random() < HEAVY_TAIL.chance)
      ms *= HEAVY_TAIL.factor * (1 - random()) ** (-1 / HEAVY_TAIL.index);
    const isDelayed = random() < step.delay.share;
    request.isAffected ||= isDelayed;
    return ms * step.factor(this.scheduler.now) + (isDelayed ? step.delay.ms : 0);
  }

  private *waitFor(ms: number, place: Place): Work {
    const ageMs = this.scheduler.now - place.process.startMs;
    yield this.scheduler.now + ms * place.process.slowness * (1 + Math.exp(-ageMs / WARM_UP.ms));
    yield* this.onLoop(place, 0.03);
    return undefined;
  }

  private *handle({ service, name, stages, workers }: Handler, request: Request, parentId: string): Work {
    const process = service.processes[service.turn++ % service.processes.length] as Process;
    const place = { request, service, process, parentId };
    const fields: SpanFields = workers
      ? { name: `process ${name}`, kind: SpanKind.CONSUMER, attributes: { 'messaging.destination.name': name } }
      : { name: `GET ${name}`, kind: SpanKind.SERVER, attributes: { 'http.route': name, 'url.path': name } };
    yield* this.onLoop(place, 0.05);
    return yield* this.inSpan(place, fields, (inside) => this.runStages(stages, inside));
  }

  private *runStages(stages: readonly Step[][], place: Place): Work {
    yield* this.onLoop(place, 0.3 * Math.exp(0.3 * this.normal()));
    for (const stage of stages) {
      let hasFailed = false;
      const run = function* (this: Simulation, step: Step): Activity {
        const { process, request } = place;
        request.isAffected ||= step.isTroubled;
        const isRun = this.random() < step.chance && step.runsIn(process.resource['service.version'] as string);
        for (let left = isRun ? step.repeats : 0; left > 0 && !hasFailed; left--)
          hasFailed ||= (yield* this.runStep(step, place)) !== undefined;
      };
      if (stage.length === 1) yield* run.call(this, stage[0] as Step);
      else yield* this.scheduler.together(stage.map((step) => run.call(this, step)));
      if (hasFailed) return 'InternalServerError';
    }
    return undefined;
  }

  private *runStep(step: Step, place: Place): Work {
    const { type, name, handler, onMiss } = step;
    const ms = this.timeOf(step, place);
    const fails = this.random() < step.failShare;
    place.request.isAffected ||= fails && step.failShare >= 0.01;
    const work = (inside: Place): Work => (fails ? this.failFast(inside) : this.waitFor(ms, inside));
    const client = (spanName: string, attributes: Attributes): SpanFields => ({
      name: spanName,
      kind: SpanKind.CLIENT,
      attributes,
    });
    if (type === 'query') {
      const database = { 'db.system.name': 'postgresql', 'server.address': `${place.service.name}-db` };
      yield* this.inSpan(place, client('pg-pool.connect', database), (inside) => this.connect(inside));
      const text = `SELECT * FROM ${name} WHERE id = $1`;
      const thrown = yield* this.inSpan(
        place,
        client('pg.query:SELECT shop', { ...database, 'db.query.text': text }),
        work,
      );
      place.process.pool.give();
      return thrown;
    }
    if (type === 'cache') {
      yield* this.inSpan(place, client(name, { 'db.system.name': 'redis', 'server.address': 'cache' }), work);
      return this.random() < step.missShare ? yield* this.runStep(onMiss as Step, place) : undefined;
    }
    if (type === 'call') {
      const fields = client(name, { 'server.address': `${handler?.service.name}.internal` });
      for (let tries = this.retries ? TRIES : 1; ; tries--) {
        const thrown = yield* this.inSpan(place, fields, (inside) => this.call(handler as Handler, ms, inside));
        if (thrown === undefined || tries === 1) return thrown;
        yield* this.waitFor(BACK_OFF_MS, place);
      }
    }
    if (type === 'publish') {
      const fields = {
        name: `send ${name}`,
        kind: SpanKind.PRODUCER,
        attributes: { 'messaging.destination.name': name },
      };
      return yield* this.inSpan(place, fields, (inside) => this.publish(handler as Handler, ms, inside));
    }
    const own = { name, kind: SpanKind.INTERNAL, attributes: {} };
    return yield* this.inSpan(place, own, type === 'wait' || fails ? work : (inside) => this.compute(ms, inside));
  }

  private *compute(ms: number, place: Place): Work {
    yield* this.onLoop(place, ms);
    return undefined;
  }

  private *failFast(place: Place): Work {
    yield* this.onLoop(place, 0.1);
    return 'QuotaError';
  }

  private *connect(place: Place): Work {
    yield* place.process.pool.take();
    return yield* this.compute(0.05 * Math.exp(0.3 * this.normal()), place);
  }

  private *call(handler: Handler, networkMs: number, place: Place): Work {
    yield this.scheduler.now + networkMs / 2;
    const thrown = yield* this.handle(handler, place.request, place.parentId);
    yield* this.waitFor(networkMs / 2, place);
    return thrown && 'HttpError';
  }

  private *publish(consumer: Handler, ms: number, place: Place): Work {
    const { request, parentId } = place;
    const consume = function* (this: Simulation): Activity {
      yield this.scheduler.now + ms + 2 * Math.exp(0.4 * this.normal());
      yield* consumer.workers?.take() ?? [];
      yield* this.handle(consumer, request, parentId);
      consumer.workers?.give();
    };
    request.unfinished++;
    this.scheduler.start(consume.call(this), () => request.unfinished--);
    return yield* this.waitFor(ms, place);
  }
}
