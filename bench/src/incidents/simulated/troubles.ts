import { pick } from '../../faults/topology.ts';
import type { ExpectedCause } from '../episode.ts';
import type { Activity } from './scheduler.ts';
import type { Simulation } from './simulation.ts';
import {
  type Handler,
  newProcess,
  newStep,
  POOL_SIZE,
  type Process,
  type Service,
  type Step,
  WORKERS,
} from './system.ts';

const ROLLOUT_STEP_MS = 3000;

export interface Scene {
  readonly simulation: Simulation;
  readonly random: () => number;
  readonly lastsMs: number;
}

/** Begins a trouble. Returns what an incident must name, and how to undo it. */
export type Trouble = (scene: Scene) => { causes: ExpectedCause[]; undo: () => void };

interface Chosen {
  readonly step: Step;
  readonly handler: Handler;
  readonly service: string;
  /** The time of the requests that it is part of, with nothing in parallel counted twice. */
  readonly requestMs: number;
}

function timeOf({ stages }: Handler): number {
  const stepMs = (step: Step): number =>
    step.chance * step.repeats * (step.medianMs + (step.type === 'call' ? timeOf(step.handler as Handler) : 0));
  return stages.reduce((sum, stage) => sum + Math.max(...stage.map(stepMs)), 0.3);
}

/** The steps that every request to some endpoint runs and waits for. A trouble off that path may not matter. */
function stepsUnder(handler: Handler, requestMs: number): Chosen[] {
  return handler.stages.flatMap(([step, ...parallel]) => {
    if (step === undefined || parallel.length > 0 || step.chance < 1) return [];
    const below = step.type === 'call' ? stepsUnder(step.handler as Handler, requestMs) : [];
    return [{ step, handler, service: handler.service.name, requestMs }, ...below];
  });
}

function choose({ simulation, random }: Scene, fits: (chosen: Chosen) => boolean): Chosen {
  const all = simulation.system.endpoints.flatMap((endpoint) => stepsUnder(endpoint, timeOf(endpoint)));
  const fitting = all.filter(fits);
  if (fitting.length === 0) throw new NoSuchStep();
  return pick(fitting, random);
}

/** The system has no place for this trouble, and another must be drawn. */
export class NoSuchStep extends Error {}

const ofType =
  (...types: Step['type'][]) =>
  ({ step }: Chosen): boolean =>
    types.includes(step.type) && step.failShare === 0;
const between = ({ random }: Scene, low: number, high: number): number => low * (high / low) ** random();

/** Gives an object's fields other values, and returns how to put them back. */
function change<Target extends object>(target: Target, fields: Partial<Target>): () => void {
  const before = { ...target };
  Object.assign(target, fields);
  return () =>
    Object.assign(target, Object.fromEntries(Object.keys(fields).map((key) => [key, before[key as keyof Target]])));
}

const inStep =
  (
    fits: (chosen: Chosen) => boolean,
    fieldsOf: (scene: Scene, chosen: Chosen) => Partial<Step>,
    mentions?: string,
  ): Trouble =>
  (scene) => {
    const chosen = choose(scene, fits);
    const { step, service } = chosen;
    return { causes: [{ service, operations: [step.name], mentions }], undo: change(step, fieldsOf(scene, chosen)) };
  };

/** Adds from 12% to 60% to the mean request. */
const delayed = (type: Step['type'], share: number): Trouble =>
  inStep(ofType(type), (scene, { requestMs }) => ({
    delay: { ms: (requestMs * between(scene, 0.12, 0.6)) / share, share },
  }));

const failing = (failShare: number): Trouble => inStep(ofType('wait', 'query'), () => ({ failShare }), 'QuotaError');

export function* rollOut({ scheduler }: Simulation, service: Service, version: string): Activity {
  for (const old of service.processes) {
    service.processes = [
      ...service.processes.filter((other) => other !== old),
      newProcess(service, version, scheduler.now),
    ];
    yield scheduler.now + ROLLOUT_STEP_MS;
  }
}

function released({ simulation }: Scene, { handler, service }: Chosen, step: Step): ReturnType<Trouble> {
  const release = (version: string): void => simulation.scheduler.start(rollOut(simulation, handler.service, version));
  step.isTroubled = true;
  release('1.1.0');
  return { causes: [{ service, operations: [step.name], version: '1.1.0' }], undo: () => release('1.0.0') };
}

export const TROUBLES: Record<string, Trouble> = {
  'A small steady delay': delayed('wait', 1),
  'A delay in some calls': delayed('wait', 0.2),
  'One SQL statement slows': inStep(ofType('query'), (scene) => ({ delay: { ms: between(scene, 15, 150), share: 1 } })),
  'N+1': inStep(ofType('query'), () => ({ repeats: 20, isTroubled: true }), '20'),
  'A cache stops hitting'(scene) {
    const { step, service } = choose(scene, ofType('cache'));
    return {
      causes: [{ service, operations: [step.onMiss?.name as string] }],
      undo: change(step, { missShare: 1, isTroubled: true }),
    };
  },
  'A retry storm'(scene) {
    scene.simulation.retries = true;
    return inStep(
      (chosen) => ofType('wait')(chosen) && chosen.service !== 'gateway',
      () => ({ failShare: 0.6 }),
    )(scene);
  },
  'An operation fails fast, 15%': failing(0.15),
  'An operation fails fast, 80%': failing(0.8),
  'A release adds a slow step'(scene) {
    const chosen = choose(scene, ofType('wait'));
    const step = newStep('wait', 'fraud.check', between(scene, 8, 80), { runsIn: (version) => version === '1.1.0' });
    chosen.handler.stages.splice(1, 0, [step]);
    return released(scene, chosen, step);
  },
  'A step is no longer run'(scene) {
    const chosen = choose(scene, ofType('wait', 'compute', 'query'));
    chosen.step.runsIn = (version) => version !== '1.1.0';
    return released(scene, chosen, chosen.step);
  },
  'One replica in six is slow'(scene) {
    const { handler, service, requestMs } = choose(scene, (chosen) => chosen.handler.service.processes.length === 6);
    const process = pick(handler.service.processes, scene.random) as Process;
    const slowness =
      1 +
      (between(scene, 1, 4) * requestMs) /
        timeOf({ ...handler, stages: handler.stages.filter(([step]) => step?.type !== 'call') });
    return {
      causes: [{ service, instance: process.resource['service.instance.id'] }],
      undo: change(process, { slowness }),
    };
  },
  'A queue backs up'(scene) {
    const { step } = choose(scene, ofType('publish'));
    const { workers, service, name } = step.handler as Required<Handler>;
    const handled = ((scene.simulation.rates[0] as number) * timeOf(step.handler as Handler)) / 1000;
    if (handled < 0.7) throw new NoSuchStep();
    step.isTroubled = true;
    workers.size = Math.max(1, Math.floor(handled));
    return {
      causes: [{ service: service.name, operations: [name] }],
      undo: () => Object.assign(workers, { size: WORKERS }),
    };
  },
  'A pool runs dry'(scene) {
    const { simulation } = scene;
    const { handler, service } = choose(
      scene,
      (chosen) => ofType('query')(chosen) && chosen.handler.service.processes.length < 3,
    );
    const report = newStep('query', 'ledger', between(scene, 1000, 3000));
    const rate = (0.9 * POOL_SIZE * handler.service.processes.length * 1000) / report.medianMs;
    const at = simulation.system.endpoints.push({ service: handler.service, name: '/reports', stages: [[report]] }) - 1;
    simulation.rates[at] = rate;
    for (const [step] of handler.stages) if (step?.type === 'query') step.isTroubled = true;
    return { causes: [{ service, operations: ['ledger'] }], undo: () => simulation.rates.splice(at) };
  },
  'Work blocks the event loop': inStep(ofType('compute'), (scene, { handler }) => ({
    delay: { ms: between(scene, 40, 90) * handler.service.processes.length, share: 1 },
  })),
  'A service stops reporting'(scene) {
    const { handler, service } = choose(scene, (chosen) => chosen.service !== 'gateway');
    return { causes: [{ service }], undo: change(handler.service, { isSilent: true }) };
  },
  'Three times slower, gradually': inStep(
    (chosen) => ofType('wait', 'query')(chosen) && chosen.step.medianMs > chosen.requestMs * 0.1,
    ({ simulation, lastsMs }) => {
      const fromMs = simulation.scheduler.now;
      return { factor: (nowMs) => 1 + (2 * (nowMs - fromMs)) / lastsMs, isTroubled: true };
    },
  ),
  'Two causes at once'(scene) {
    const first = delayed('query', 1)(scene);
    const isElsewhere = (chosen: Chosen): boolean =>
      ofType('wait')(chosen) && chosen.service !== first.causes[0]?.service;
    const second = inStep(isElsewhere, (_, { requestMs }) =>
      scene.random() < 0.5 ? { failShare: 0.2 } : { delay: { ms: requestMs * 0.5, share: 1 } },
    )(scene);
    return {
      causes: [...first.causes, ...second.causes],
      undo(): void {
        first.undo();
        second.undo();
      },
    };
  },
};
