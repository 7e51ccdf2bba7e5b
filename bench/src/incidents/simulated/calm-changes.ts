import { DAY_MS, MINUTE_MS } from '../../../../packages/controller/src/model/time-units.ts';
import { pick } from '../../faults/topology.ts';
import type { Activity } from './scheduler.ts';
import type { Simulation } from './simulation.ts';
import { newProcess } from './system.ts';
import { rollOut } from './troubles.ts';

/** From night to noon the load grows fourfold, and every time by a third. */
const CYCLE = { load: 2, slowness: 1.15 };
const CHANGE_EVERY_MS = 20 * MINUTE_MS;
const CHANGE_LASTS_MS = 5 * MINUTE_MS;

/** A daily cycle, and in turn: four times the load, another mix, a release that changes nothing, and scaling out and in. */
export function startCalmChanges(simulation: Simulation, lengthMs: number, random: () => number): void {
  const { scheduler, system } = simulation;
  const usualRates = simulation.rates;
  let factors = usualRates.map(() => 1);

  function* cycle(): Activity {
    while (scheduler.now < lengthMs) {
      const phase = Math.sin((2 * Math.PI * scheduler.now) / DAY_MS);
      simulation.rates = usualRates.map((rate, at) => rate * CYCLE.load ** phase * (factors[at] as number));
      simulation.slowness = CYCLE.slowness ** phase;
      yield scheduler.now + 1000;
    }
  }

  function* changes(): Activity {
    for (let turn = 0; scheduler.now + CHANGE_EVERY_MS < lengthMs; turn++) {
      yield scheduler.now + CHANGE_EVERY_MS - CHANGE_LASTS_MS;
      const service = pick(system.services, random);
      const { processes } = service;
      const version = processes[0]?.resource['service.version'] as string;
      if (turn % 4 === 0) factors = factors.map(() => 4);
      if (turn % 4 === 1) factors = factors.map(() => 4 ** (2 * random() - 1));
      if (turn % 4 === 2) scheduler.start(rollOut(simulation, service, `1.0.${turn}`));
      if (turn % 4 === 3)
        service.processes = [...processes, ...processes.map(() => newProcess(service, version, scheduler.now))];
      yield scheduler.now + CHANGE_LASTS_MS;
      factors = factors.map(() => 1);
      if (turn % 4 === 3) service.processes = processes;
    }
  }

  scheduler.start(cycle());
  scheduler.start(changes());
}
