import { pick } from '../../faults/topology.ts';
import { Slots } from './scheduler.ts';

const NOUNS =
  'cart order price stock review user offer coupon invoice parcel label store shelf brand refund gift'.split(' ');
const VERBS = 'load check merge render score sort sign parse'.split(' ');
export const POOL_SIZE = 4;
export const WORKERS = 8;

/** One process. Its event loop runs one piece of work at a time. */
export interface Process {
  readonly resource: Record<string, string>;
  readonly pool: Slots;
  loopFreeMs: number;
  /** A new process is slow at first. */
  readonly startMs: number;
  slowness: number;
}

export interface Service {
  readonly name: string;
  processes: Process[];
  turn: number;
  /** In standard deviations. */
  drift: number;
  isSilent: boolean;
}

/** A span in a handler. The fields after `chance` are what the troubles change. */
export interface Step {
  readonly type: 'compute' | 'wait' | 'query' | 'cache' | 'call' | 'publish';
  readonly name: string;
  readonly medianMs: number;
  readonly sigma: number;
  readonly hasHeavyTail: boolean;
  /** For a cache, what a miss runs. For a call or a message, what answers it. */
  readonly onMiss?: Step;
  readonly handler?: Handler;
  chance: number;
  repeats: number;
  missShare: number;
  failShare: number;
  delay: { ms: number; share: number };
  factor: (nowMs: number) => number;
  runsIn: (version: string) => boolean;
  /** Whether a request that reaches it meets the trouble, whatever happens in it. */
  isTroubled: boolean;
}

export interface Handler {
  readonly service: Service;
  readonly name: string;
  /** One after the other. The steps within a stage run in parallel. */
  readonly stages: Step[][];
  /** For a consumer. */
  readonly workers?: Slots;
}

export interface System {
  readonly services: readonly Service[];
  readonly endpoints: Handler[];
  readonly handlers: readonly Handler[];
}

export function newProcess(service: Service, version: string, startMs: number): Process {
  const instance = `${service.name}-${++service.turn}-${startMs > 0 ? Math.round(startMs) : 0}`;
  const resource = { 'service.name': service.name, 'service.instance.id': instance, 'service.version': version };
  return { resource, pool: new Slots(POOL_SIZE), loopFreeMs: 0, startMs, slowness: 1 };
}

export const newStep = (type: Step['type'], name: string, medianMs: number, fields: Partial<Step> = {}): Step => ({
  ...{ type, name, medianMs, sigma: 0.3, hasHeavyTail: false, chance: 1, repeats: 1, missShare: 0, failShare: 0 },
  ...{ delay: { ms: 0, share: 0 }, factor: () => 1, runsIn: () => true, isTroubled: false, ...fields },
});

/** A random shop. Each handler has work of its own, queries, perhaps a cache, and calls to others. */
export function randomSystem(size: { endpoints: number; handlers: number }, random: () => number): System {
  const between = (low: number, high: number): number => low * (high / low) ** random();
  let named = 0;
  // Letters only, or the agent would take a number for an id.
  const noun = (): string =>
    `${NOUNS[named % NOUNS.length]}${'sxyzwv'[Math.floor(named / NOUNS.length) % 6]}${'q'.repeat(Math.floor(named++ / 96))}`;
  const services: Service[] = [];
  const handlers: Handler[] = [];
  const addService = (name: string, replicas: number): Service => {
    const service: Service = { name, processes: [], turn: 0, drift: 0, isSilent: false };
    service.processes = Array.from({ length: replicas }, () => newProcess(service, '1.0.0', 0));
    services.push(service);
    return service;
  };
  const step = (type: Step['type'], name: string, medianMs: number, fields: Partial<Step> = {}): Step =>
    newStep(type, name, medianMs, { sigma: between(0.15, 0.6), hasHeavyTail: random() < 0.15, ...fields });
  const query = (): Step => step('query', noun(), between(0.8, 8));
  const attach = ({ stages }: Handler, added: Step): void => {
    const last = stages.at(-1);
    if (last && last[0]?.type !== 'compute' && added.type === 'call' && random() < 0.3) last.push(added);
    else stages.push([added]);
  };
  const addHandler = (service: Service, name: string, workers?: Slots): Handler => {
    const handler: Handler = { service, name, stages: [], workers };
    const work = (type: 'compute' | 'wait', medianMs: number): Step =>
      step(type, `${noun()}.${pick(VERBS, random)}`, medianMs);
    attach(handler, work('compute', between(0.05, 1)));
    if (handlers.length % 2 === 1)
      attach(handler, step('cache', 'get', between(0.2, 0.6), { onMiss: query(), missShare: between(0.03, 0.2) }));
    attach(handler, query());
    attach(handler, work('wait', workers ? between(100, 400) : between(1, 10)));
    if (random() < 0.4) attach(handler, { ...query(), chance: between(0.1, 0.6), repeats: random() < 0.3 ? 3 : 1 });
    if (random() < 0.2) attach(handler, { ...work('wait', between(0.5, 3)), failShare: 0.002 });
    handlers.push(handler);
    return handler;
  };

  const gateway = addService('gateway', 1 + Math.floor(random() * 2));
  const endpoints = Array.from({ length: size.endpoints }, () => addHandler(gateway, `/${noun()}`));
  const families = endpoints.map((endpoint) => [endpoint]);
  while (handlers.length < size.handlers - 1) {
    const family = families[handlers.length % families.length] as Handler[];
    const caller = pick(family, random);
    const last = services.at(-1) as Service;
    const sharesService = services.length > 2 && random() < 0.3 && !family.some(({ service }) => service === last);
    const service = sharesService ? last : addService(noun(), services.length === 1 ? 6 : 1 + Math.floor(random() * 2));
    family.push(addHandler(service, `/${noun()}`));
    attach(caller, step('call', 'GET', between(0.4, 1.5), { handler: family.at(-1) }));
  }
  const consumer = addHandler(addService('worker', 1), `${noun()}-events`, new Slots(WORKERS));
  attach(endpoints[0] as Handler, step('publish', consumer.name, between(0.3, 1), { handler: consumer }));
  return { services, endpoints, handlers };
}
