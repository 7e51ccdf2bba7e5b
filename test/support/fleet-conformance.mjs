import { expect, test } from 'vitest';
import { AMPLE_BUDGET } from '#controller/config/limits';
import { DEFAULT_SETTINGS } from '#controller/learning/settings';
import { runInSlices } from '#controller/pipeline/time-slices';
import { ControllerCore } from '#controller/replay/controller-core';
import { EpochPlanner } from '#controller/runtime/fleet/epoch-planner';
import { FleetLearning } from '#controller/runtime/fleet/fleet-learning';
import { PieceAssembler } from '#controller/runtime/fleet/piece-assembler';
import { idOf, traceOf } from './analyses.mjs';
import { gatedSdk } from './gated-sdk.mjs';
import { CLIENT, CONSUMER, PRODUCER, span } from './recordings.mjs';

const WORKERS = ['a', 'b', 'c'].map((id) => ({ id, takesSpans: true }));

const named = (spans) =>
  spans.map((each) => ({ ...each, key: { scope: '', kind: each.kind, name: each.name, target: '' } }));

/** A leader and three workers in this process, with the test closing their epochs. */
function fleetOn(store, limits = AMPLE_BUDGET.limits) {
  const { fleet } = store;
  const planner = new EpochPlanner(fleet.input.batchLister(), DEFAULT_SETTINGS, 0, []);
  const newLearning = () => new FleetLearning(DEFAULT_SETTINGS, limits, fleet.input);
  const learning = newLearning();
  const plans = [];
  /** Each time by workers that remember nothing. */
  const assemble = ({ epoch }) =>
    Promise.all(
      WORKERS.map(({ id }) =>
        new PieceAssembler({ store, fleet, limits, epsilon: 0.05 }).assemble({ controller: id, epoch, versions: {} }),
      ),
    );
  async function closeEpochs(count, { assembles = true } = {}) {
    for (let closed = 0; closed < count; closed++) {
      const plan = await planner.next(WORKERS, Date.now());
      plans.push(plan);
      await fleet.coordination.writePlan(plan, { id: 'a', term: 1 });
      await learning.learnFrom(plan);
      if (assembles) await assemble(plan);
    }
  }
  const countOf = async (service) => {
    const period = { resolutionMs: 60_000, fromMs: 0, toMs: 2e12, stepMs: 2e12 };
    return (await store.summaries({ where: { service }, ...period }))[0]?.count;
  };
  const send = (spans) => fleet.writer.writeSpans(named(spans), Date.now());
  const sendReport = (report) => fleet.writer.writeReport(report, Date.now(), Date.now());
  return { learning, newLearning, plans, assemble, closeEpochs, countOf, send, sendReport };
}

export function fleetSuite(createPlace) {
  test('heartbeats, plans and views come back, and of two plans the later term counts', async () => {
    const { coordination } = (await createPlace()()).fleet;
    for (const beat of [2, 1]) await coordination.heartbeat({ id: "it's\t", beat, role: 'follower' });
    const [member, ...others] = await coordination.members();
    expect([member, others, member.silentSeconds < 60]).toMatchObject([{ id: "it's\t", beat: 2 }, [], true]);

    await coordination.writePlan({ epoch: 7, endMs: 2 }, { id: 'a', term: 2 });
    await coordination.writePlan({ epoch: 7, endMs: 1 }, { id: 'b', term: 1 });
    expect(await coordination.plans({ afterEpoch: 6 })).toEqual([{ epoch: 7, endMs: 2 }]);

    const body = Buffer.from([0, 9, 10, 92, 255]);
    await coordination.publish(9, new Map([['status', body]]));
    await coordination.publish(8, new Map([['status', Buffer.from('older')]]));
    expect([await coordination.view('status', 8), await coordination.view('status', 10)]).toEqual([
      { epoch: 9, body },
      undefined,
    ]);
    expect(await coordination.latestEpoch()).toBe(9);
  });

  test('reports that the store has merged, copies and all, teach what they teach a lone controller', async () => {
    const { learning, closeEpochs, sendReport } = fleetOn(await createPlace()());
    const lone = new ControllerCore(DEFAULT_SETTINGS, Math.random);
    const sdk = gatedSdk({}, { traceShare: 1 });
    const reports = [0, 1, 2].map((round) => {
      for (let request = 0; request < 10; request++) {
        const root = sdk.start('größe\t"root"');
        const call = sdk.start('call', root, { kind: CLIENT + 1 });
        sdk.clock.time += 1 + request + round;
        call.setStatus({ code: request === 0 ? 2 : 0 }).end();
        sdk.clock.time += 3;
        root.end();
      }
      return sdk.report('web');
    });
    for (const report of reports) lone.accept(report);
    await runInSlices(lone.closeEpoch(Date.now(), true));
    await Promise.all([0, 1, 0, 2].map((at) => sendReport(reports[at])));
    await closeEpochs(1);
    await sendReport(reports[1]);
    await closeEpochs(3);

    const factsOf = (control) => {
      const { ranking, spans, kept, wholeTraces } = control.overview();
      const rows = ranking.map(({ operation, spans, meanMs, deviationMs, errorRate }) => [
        operation,
        { spans, meanMs, deviationMs, errorRate },
      ]);
      const steps = control.learner.operations.flatMap(({ name, entries }) =>
        [...entries].map((entry) => [entry.name, name]),
      );
      return { spans, kept, wholeTraces, rows: Object.fromEntries(rows), steps };
    };
    expect(factsOf(learning.control)).toEqual(factsOf(lone));
    expect(factsOf(lone)).toMatchObject({ spans: 60, wholeTraces: 30, steps: [['größe\t"root"', 'call']] });
    expect(await learning.view.agents()).toMatchObject([{ agentId: 'agent', service: 'web' }]);
    const call = learning.control.learner.operations.find(({ name }) => name === 'call');
    expect(call.examples.latest.filter(({ failed }) => failed)).toHaveLength(3);
  });

  test('pieces that are done again change nothing, and the next leader learns the same', async () => {
    const store = await createPlace()();
    const { learning, newLearning, plans, assemble, closeEpochs, countOf, send } = fleetOn(store);
    const traces = Array.from({ length: 30 }, (_, at) => traceOf(at, ['web', ['db']]));
    await send(traces.map(([, child]) => child));
    await closeEpochs(1);
    await send(traces.flat());
    await closeEpochs(3);
    const totals = async ({ control }) => {
      const { withoutAgent, wholeTraces } = control.overview();
      return [withoutAgent, wholeTraces, await countOf('db'), await store.index.count({})];
    };
    const wanted = [60, 30, 30, { traces: 30, leftOut: {} }];
    expect(await totals(learning)).toEqual(wanted);
    expect(plans[1].pieces.flatMap(({ controller }) => controller ?? [])).toEqual(['a', 'b', 'c']);

    for (const plan of plans.toReversed()) await assemble(plan);
    await closeEpochs(1);
    expect([await totals(learning), plans.at(-1).pieces]).toEqual([wanted, []]);
    const next = newLearning();
    for (const plan of plans) await next.learnFrom(plan);
    expect(next.control.overview()).toEqual(learning.control.overview());
  });

  test('a root that comes long after its child makes one whole trace, and a late repeat counts for nothing', async () => {
    const store = await createPlace()();
    const { learning, closeEpochs, countOf, send } = fleetOn(store);
    const [root, child] = traceOf(0, ['web', ['db']]);
    for (const spans of [[child], [root], [child]]) {
      await send(spans);
      await closeEpochs(3);
    }
    await expect.poll(() => store.traces({ traceId: idOf(0) }, 10)).toMatchObject([{ spans: 2, whole: true }]);
    expect([await countOf('web'), await countOf('db'), learning.control.overview().wholeTraces]).toEqual([1, 1, 1]);
  });

  test('pieces that are done in the wrong order leave one record of a trace', async () => {
    const store = await createPlace()();
    const { plans, assemble, closeEpochs, countOf, send } = fleetOn(store);
    const [root, child] = traceOf(0, ['web', ['db']]);
    for (const spans of [[child], [root]]) {
      await send(spans);
      await closeEpochs(2, { assembles: false });
    }
    const plan = plans.at(-1);
    for (const [at, piece] of plan.pieces.toReversed().entries()) {
      const only = { ...plan, epoch: plan.epoch + 1 + at, batches: [], pieces: [piece] };
      await store.fleet.coordination.writePlan(only, { id: 'a', term: 1 });
      await assemble(only);
    }
    await expect.poll(() => store.traces({ traceId: idOf(0) }, 10)).toMatchObject([{ spans: 2, whole: true }]);
    expect([await countOf('web'), await countOf('db')]).toEqual([1, 1]);
  });

  test('a trace with too many spans, and one with huge events, cost the others in their piece nothing', async () => {
    const store = await createPlace()();
    const limits = { ...AMPLE_BUDGET.limits, spansPerTrace: 50, bytesPerTrace: 40_000, openSpans: 400 };
    const { plans, closeEpochs, countOf, send } = fleetOn(store, limits);
    const events = [{ name: 'exception', attributes: { 'exception.stacktrace': 'x'.repeat(20_000) } }];
    const long = traceOf(0, ['long', ...Array(200).fill(['step'])]);
    const others = Array.from({ length: 40 }, (_, at) =>
      traceOf(at + 1, ['web', { events: at % 20 ? [] : events }, ['db']]),
    );
    await send(long.slice(100));
    await closeEpochs(1);
    await send([...long.slice(0, 100), ...others.flat()]);
    await closeEpochs(3);
    expect([await countOf('db'), (await store.index.count({})).traces, plans.at(-1).pieces]).toEqual([40, 40, []]);
  });

  test("a consumer's wait is found from a producer in another trace", async () => {
    const { learning, closeEpochs, send } = fleetOn(await createPlace()());
    const producer = span('a', '', 0, 1, { kind: PRODUCER, traceId: idOf(0) });
    await send([producer]);
    await closeEpochs(3);
    await send([
      span('b', '', 700, 710, { kind: CONSUMER, traceId: idOf(1), links: [{ ...producer, attributes: {} }] }),
    ]);
    await closeEpochs(3);
    const { queueWait } = learning.control.learner.operations.find(({ name }) => name === 'b');
    expect(queueWait.baseline.mean).toBe(700);
  });
}
