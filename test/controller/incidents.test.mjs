import { describe, expect, test } from 'vitest';
import { Learner } from '#controller/learning/learner';
import { DEFAULT_SETTINGS } from '#controller/learning/settings';
import { restoreLearner, saveLearner } from '#controller/learning/snapshot';
import { seededRandom } from '#controller/model/seeded-random';
import { ControllerCore } from '#controller/replay/controller-core';
import { namesCause } from '../../bench/src/incidents/scoring.ts';
import { troubledRun } from '../../bench/src/incidents/simulated/runs.ts';
import { TROUBLES } from '../../bench/src/incidents/simulated/troubles.ts';
import { fromOtlp } from '../../bench/src/incidents/sources.ts';
import { ORIGIN_MS } from '../support/gated-sdk.mjs';
import { CLIENT, learn, plainRequest, record, SERVER, span } from '../support/recordings.mjs';

const incidentsIn = (traces, settings) => learn(traces, settings).core.learner.incidents.all();
const secondOf = (ms) => (ms - ORIGIN_MS) / 1000;

const query = (table, ms, fields) => ({
  ...{ name: 'pg.query', kind: CLIENT, ms, ...fields },
  attributes: { 'db.system.name': 'postgresql', 'db.query.text': `SELECT * FROM ${table}`, ...fields?.attributes },
});

describe('in a random system', () => {
  const brief = { perSecond: 10, healthyMs: 90_000, lastsMs: 45_000, afterMs: 5000 };

  test.each(Object.keys(TROUBLES).filter((name) => !name.endsWith('gradually')))(
    '%s gives one incident for each cause',
    (name) => {
      const { traces, episode } = troubledRun(name, 1001, brief);
      const incidents = incidentsIn(traces);
      expect(incidents.map(({ summary }) => summary)).toHaveLength(episode.causes.length);
      for (const cause of episode.causes)
        expect(
          incidents.filter((incident) => namesCause(incident, cause)),
          JSON.stringify(incidents.map((each) => each.summary)),
        ).toHaveLength(1);
    },
  );

  test.each([
    'N+1',
    'An operation fails fast, 80%',
    'A queue backs up',
    'One replica in six is slow',
    'A service stops reporting',
  ])('%s is named from OTLP alone', (name) => {
    const { traces, episode } = troubledRun(name, 1001, { ...brief, afterMs: 20_000 });
    const incidents = fromOtlp(traces)(() => {}).learner.incidents.all();
    expect(incidents.map((incident) => namesCause(incident, episode.causes[0]) || incident.summary)).toEqual([true]);
  });
});

describe('the record', () => {
  const slowFrom = (from, until) => (second, noisy) => {
    const isSlow = second >= from && second < until;
    const orders = query('orders', noisy(isSlow ? 40 : 5), { attributes: { 'app.plan': isSlow ? 'scan' : 'index' } });
    return { name: 'root', ms: noisy(10), children: [query('users', noisy(5)), orders] };
  };

  test('has the onset, the end, the figures, the impact, attributes and traces', () => {
    const traces = record(200, 10, slowFrom(92, 143));
    const [incident, ...others] = incidentsIn(traces);
    expect(others).toEqual([]);
    expect(incident).toMatchObject({
      kind: 'latency',
      outcome: 'recovered',
      cause: { service: 'shop', operation: 'SELECT orders' },
      before: expect.closeTo(5, 0),
      after: expect.closeTo(40, -0.5),
      endpoints: [{ operation: 'root', addedMs: expect.closeTo(35, -0.7), usualMs: expect.closeTo(20, -0.5) }],
      attributes: [{ key: 'app.plan', value: 'scan', share: 1, usualShare: 0 }],
    });
    expect(Math.abs(secondOf(incident.startMs) - 92)).toBeLessThan(1);
    expect(Math.abs(secondOf(incident.endMs) - 143)).toBeLessThan(3);
    const secondsOf = (ids) => ids.map((id) => traces.findIndex(([{ traceId }]) => traceId === id) / 10);
    expect(secondsOf(incident.examples.before).map((second) => second < 92)).toEqual([true, true, true]);
    expect(secondsOf(incident.examples.during).map((second) => second >= 92 && second < 143)).toEqual([
      true,
      true,
      true,
    ]);
  });

  test('says when a change was accepted as normal', () => {
    expect(incidentsIn(record(220, 5, slowFrom(60, Infinity)), { acceptAfterMs: 100_000 })).toMatchObject([
      { outcome: 'accepted' },
    ]);
  });

  test('says when its traffic ended', () => {
    const { core } = learn(record(100, 5, slowFrom(60, Infinity)));
    expect(core.learner.incidents.all()[0].endMs).toBeUndefined();
    for (const _work of core.closeEpoch(ORIGIN_MS + 300_000));
    expect(core.learner.incidents.all()).toMatchObject([
      { outcome: 'trafficEnded', endMs: expect.closeTo(ORIGIN_MS + 100_000, -3) },
    ]);
  });

  test('closes when what is left of a change is too small to matter', () => {
    const traces = record(330, 10, (second, noisy) => ({
      name: 'root',
      ms: noisy(50),
      children: [query('orders', noisy(second < 60 ? 0.3 : second < 90 ? 5 : 0.9, 0.1))],
    }));
    const [incident, ...others] = incidentsIn(traces);
    expect([incident.outcome, others]).toEqual(['recovered', []]);
    expect(incident.after).toBeGreaterThan(2.5);
  });

  test('is one for a cause that comes and goes', () => {
    const flapping = (second, noisy) => slowFrom(second % 50 < 25 ? 60 : Infinity, Infinity)(second, noisy);
    expect(incidentsIn(record(240, 5, flapping))).toHaveLength(1);
  });
});

test('two like delays in one service are two incidents, whatever small things slow down with them', () => {
  const traces = record(150, 10, (second, noisy, random) => {
    const isSlow = second >= 90;
    const small = ['parse', 'validate', 'reply'].map((name) => ({ name, ms: noisy(isSlow ? 0.15 : 0.03) }));
    const price = { name: random() < 0.7 ? 'product price' : 'offer price', ms: noisy(0.05) + (isSlow ? 150 : 0) };
    return { name: 'root', ms: noisy(2), children: [...small, price] };
  });
  const { core, ranking } = learn(traces);
  const causes = ['product price', 'offer price'];
  expect(core.learner.incidents.all().map(({ cause }) => cause.operation)).toEqual(causes);
  expect(ranking.slice(0, 2).map(({ operation }) => operation)).toEqual(causes);
});

test('a slow step and the wait of the calls that queue for its service are one incident', () => {
  const traces = record(150, 5, (second, noisy) => {
    const extra = second >= 90 ? 100 : 0;
    const served = { name: 'recommend', kind: SERVER, service: 'advice', ms: noisy(2 + extra) };
    return {
      name: 'root',
      ms: noisy(5),
      children: [{ name: 'GET', kind: CLIENT, ms: noisy(1 + extra), children: [served] }],
    };
  });
  expect(incidentsIn(traces)).toMatchObject([{ cause: { service: 'advice' }, effects: [{ operation: 'GET' }] }]);
});

describe('a replica that is one and a half times slower', () => {
  const fleet = (nameOf, isSlow) =>
    record(220, 12, (second, noisy, random) => {
      const instance = nameOf(Math.floor(random() * 6), second);
      const resource = { 'service.instance.id': instance };
      const timed = (ms) => ({ resource, ms: noisy(ms, 0.3) * (isSlow(instance, second) ? 1.5 : 1) });
      return { name: 'root', ...timed(4), children: [...'abcde'].map((name) => ({ name, ...timed(5) })) };
    });
  const pod = (index) => `pod-${index}`;
  const slowFromSecond90 = () => fleet(pod, (instance, second) => instance === 'pod-4' && second >= 90);

  test('is named, with what it adds', () => {
    const [incident, ...others] = incidentsIn(slowFromSecond90());
    expect(others).toEqual([]);
    expect(incident.cause).toEqual({ service: 'shop', instance: 'pod-4' });
    expect(incident.after / incident.before).toBeCloseTo(1.5, 1);
    expect(incident.endpoints[0].addedMs).toBeCloseTo(30 * 0.5 * (1 / 6), 0);
    expect(secondOf(incident.openedMs)).toBeLessThanOrEqual(115);
  });

  test('is named after its warm-up, if it joined the others that way', () => {
    const replaced = (index, second) => pod(index === 4 && second >= 60 ? 9 : index);
    expect(incidentsIn(fleet(replaced, (instance) => instance === 'pod-9'))).toMatchObject([
      { cause: { instance: 'pod-9' } },
    ]);
  });

  test('is no incident if it always was', () => {
    expect(incidentsIn(fleet(pod, (instance) => instance === 'pod-4'))).toEqual([]);
  });

  test('is still known to be slow after a restart', () => {
    const restarted = new ControllerCore(DEFAULT_SETTINGS, seededRandom(1)).learner;
    restoreLearner(restarted, [...saveLearner(learn(slowFromSecond90()).core.learner)]);
    const replicas = [...restarted.services.get('shop').replicas.values()];
    expect(replicas.map(({ instance, slowness }) => [instance, slowness.signal.shift.isAlarm])).toEqual([
      ['pod-4', true],
    ]);
  });
});

describe('a replica that joins, and is half again as slow for its first two minutes', () => {
  const JOINS_AT = 60;
  const scaledOut = (faultOf) =>
    record(300, 12, (second, noisy, random) => {
      const instance = `pod-${Math.floor(random() * (second < JOINS_AT ? 2 : 3))}`;
      const resource = { 'service.instance.id': instance };
      const coldness = second < JOINS_AT + 120 ? 1.5 : 1.05;
      const timed = (name) => ({
        name,
        resource,
        ms: noisy(5, 0.3) * (instance === 'pod-2' ? coldness * faultOf(name) : 1),
      });
      return { ...timed('root'), children: [...'abcde'].map(timed) };
    });

  test('is no incident', () => {
    expect(incidentsIn(scaledOut(() => 1))).toEqual([]);
  });

  test.each([
    { fault: 'is mildly slow beyond that', faultOf: () => 1.5, withinSeconds: 160 },
    { fault: 'is far slower', faultOf: () => 3, withinSeconds: 80 },
    { fault: 'has one step that is far slower', faultOf: (name) => (name === 'c' ? 3 : 1), withinSeconds: 80 },
  ])('is named within $withinSeconds seconds if it $fault', ({ faultOf, withinSeconds }) => {
    const incidents = incidentsIn(scaledOut(faultOf));
    expect(new Set(incidents.map(({ cause }) => cause.instance))).toEqual(new Set(['pod-2']));
    const firstMs = Math.min(...incidents.map(({ openedMs }) => openedMs));
    expect(secondOf(firstMs) - JOINS_AT).toBeLessThanOrEqual(withinSeconds);
  });
});

test('a release that has reached every replica names none of them', () => {
  const traces = record(240, 12, (second, noisy, random) => {
    const index = Math.floor(random() * 6);
    const version = second >= 60 + 5 * index ? '2' : '1';
    const resource = { 'service.version': version, 'service.instance.id': `pod-${version}-${index}` };
    const steps = version === '2' ? ['load'] : ['load', 'audit'];
    return { name: 'root', resource, ms: noisy(2), children: steps.map((name) => ({ name, resource, ms: noisy(2) })) };
  });
  expect(incidentsIn(traces).map(({ cause }) => cause)).toEqual([
    { service: 'shop', operation: 'audit', version: '2' },
  ]);
});

describe('in new processes', () => {
  const released = (queriesAt) =>
    record(200, 10, (second, noisy, random) => {
      const version = second < 100 ? '1' : '2';
      const resource = { 'service.version': version, 'service.instance.id': `pod-${version}` };
      const children = Array.from({ length: queriesAt(second - 100, random) }, () =>
        query('items', noisy(2), { resource }),
      );
      return { name: 'root', resource, ms: noisy(10), children };
    });

  test('an N+1 does not wait for the warm-up', () => {
    const incidents = incidentsIn(released((age) => (age < 0 ? 1 : 20)));
    expect(incidents).toMatchObject([{ kind: 'calls', cause: { operation: 'SELECT items', version: '2' } }]);
    expect(secondOf(incidents[0].openedMs)).toBeLessThan(116);
  });

  test('a cache that fills is no N+1', () => {
    const missesAt = (age, random) => (random() < 0.05 + (age < 0 ? 0 : Math.exp(-age / 10)) ? 8 : 1);
    expect(incidentsIn(released(missesAt))).toEqual([]);
  });
});

describe('what holds a shared resource', () => {
  const brief = { perSecond: 10, healthyMs: 90_000, lastsMs: 45_000, afterMs: 5000 };

  test('is said of a pool, with the wait', () => {
    expect(incidentsIn(troubledRun('A pool runs dry', 1001, brief).traces)).toMatchObject([
      {
        kind: 'saturation',
        summary: expect.stringMatching(/^SELECT ledger in \w+ holds the pool's connections, and requests wait \d/),
      },
    ]);
  });

  test('is said of an event loop, but not in a language that has threads', () => {
    const { traces } = troubledRun('Work blocks the event loop', 1002, brief);
    expect(incidentsIn(traces)).toMatchObject([
      { kind: 'saturation', summary: expect.stringContaining('blocks the event loop') },
    ]);
    for (const { resource } of traces.flat()) resource['telemetry.sdk.language'] = 'java';
    expect(incidentsIn(traces).filter(({ kind }) => kind !== 'latency')).toEqual([]);
  });
});

test('a queue that backs up behind a slow step is an effect of that step', () => {
  let freeAt = 0;
  const traces = Array.from({ length: 1000 }, (_, request) => {
    const sent = request * 100;
    const start = Math.max(sent + 3, freeAt);
    freeAt = start + (request < 700 ? 5 : 150) + (request % 3);
    const fields = (name, kind, service) => ({ name, kind, service, traceId: request.toString(16).padStart(32, 'd') });
    return [
      span('a', '', sent, sent + 2, fields('send jobs', 3, 'shop')),
      span('b', 'a', start, freeAt, fields('process jobs', 4, 'worker')),
      span('c', 'b', start + 1, freeAt, fields('print', 0, 'worker')),
    ];
  });
  expect(incidentsIn(traces)).toMatchObject([{ cause: { operation: 'print' }, effects: [{ measure: 'queueWaitMs' }] }]);
});

describe('no incident comes of', () => {
  test('a change too small to matter, which gets no badge either', () => {
    const { core, history } = learn(
      record(150, 10, (second, noisy) => ({
        name: 'root',
        ms: noisy(50),
        children: [
          { name: 'tiny', ms: noisy(second < 90 ? 0.02 : 0.06) },
          { name: 'small', ms: noisy(second < 90 ? 0.5 : 1.5) },
        ],
      })),
    );
    expect(core.learner.incidents.all()).toEqual([]);
    expect([...history.values()].flatMap(({ ranking }) => ranking.filter((row) => row.regression))).toEqual([]);
  });

  test('a child that always fails', () => {
    const request = (_, noisy) => ({
      name: 'root',
      ms: noisy(5),
      children: [{ name: 'stat', ms: noisy(1), failed: true }],
    });
    expect(incidentsIn(record(120, 10, request))).toEqual([]);
  });

  test('another mix of endpoints, at four times the load', () => {
    const traces = record(180, 20, (second, noisy, random) =>
      random() < (second < 90 ? 0.1 : 0.9)
        ? { name: 'list', ms: noisy(5), children: Array.from({ length: 6 }, () => query('items', noisy(2))) }
        : { name: 'show', ms: noisy(1), children: [query('items', noisy(2))] },
    );
    expect(incidentsIn(traces.filter((_, at) => at >= 1800 || at % 4 === 0))).toEqual([]);
  });

  test('another mix of the requests that share one route', () => {
    const traces = record(240, 10, (second, noisy, random) => {
      const isFeed = random() < (second < 90 ? 0.15 : 0.6);
      const name = isFeed ? 'query Feed' : 'query Profile';
      const children = Array.from({ length: isFeed ? 8 : 1 }, () => query('users', noisy(2)));
      return { name: 'POST /graphql', ms: noisy(1), children: [{ name, ms: noisy(1), children }] };
    });
    expect(incidentsIn(traces)).toEqual([]);
  });

  test('a busy host that adds a little to the calls of every service', () => {
    const traces = record(300, 8, (second, noisy, random) => {
      const timed = (name, ms) => ({
        name,
        ms: noisy(ms, 0.4) + (second >= 90 && random() < 0.25 ? noisy(8, 0.6) : 0),
      });
      const service = ['cart', 'stock', 'users', 'search'][Math.floor(random() * 4)];
      return { ...timed('root', 1), service, children: [timed('load', 2), timed('check', 6), timed('save', 15)] };
    });
    expect(incidentsIn(traces)).toEqual([]);
  });

  test('a release that changes nothing, and its warm-up', () => {
    const traces = record(240, 10, (second, noisy) => {
      const version = second < 90 ? '1' : '2';
      const resource = { 'service.version': version, 'service.instance.id': `pod-${version}` };
      const slowness = 1 + 3 * Math.exp(-(second < 90 ? second : second - 90) / 12);
      return {
        name: 'root',
        resource,
        ms: noisy(5 * slowness),
        children: [query('items', noisy(3 * slowness), { resource })],
      };
    });
    expect(incidentsIn(traces)).toEqual([]);
  });

  test('a cache that misses somewhat more once the load has fallen', () => {
    const request = (missShare) => (_, noisy, random) => ({
      name: 'root',
      ms: noisy(8),
      children: random() < missShare ? [query('products', noisy(8))] : [],
    });
    const later = (spans) => spans.map((each) => ({ ...each, startUs: each.startUs + 120e6 }));
    expect(incidentsIn([...record(120, 40, request(0.03)), ...record(150, 10, request(0.2), 2).map(later)])).toEqual(
      [],
    );
  });

  test('a peer that moves to another address, unless it is far slower there', () => {
    const movedTo = (laterMs) =>
      record(200, 10, (second, noisy) => ({
        name: 'root',
        ms: noisy(5),
        children: [
          query('users', noisy(second < 90 ? 5 : laterMs), {
            attributes: { 'server.address': second < 90 ? 'primary' : 'standby' },
          }),
        ],
      }));
    expect(incidentsIn(movedTo(5))).toEqual([]);
    expect(incidentsIn(movedTo(50))).toMatchObject([{ cause: { operation: 'SELECT users', peer: 'standby' } }]);
  });

  test('a report that is three epochs late', () => {
    const { accept } = ControllerCore.prototype;
    const late = [];
    const request = (_, noisy) => ({
      name: 'root',
      ms: noisy(1),
      children: [
        {
          name: 'GET',
          kind: CLIENT,
          ms: noisy(1),
          children: [{ name: 'serve', kind: SERVER, service: 'cart', ms: noisy(20) }],
        },
      ],
    });
    const delayReports = (core) => {
      core.accept = (report) => {
        const isLate = report.service === 'cart' && secondOf(report.endMs) > 90 && secondOf(report.endMs) <= 105;
        if (report.service === 'cart') late.push(report);
        if (!isLate) for (const each of report.service === 'cart' ? late.splice(0) : [report]) accept.call(core, each);
      };
    };
    expect(learn(record(180, 10, request), {}, { onEpoch: delayReports }).core.learner.incidents.all()).toEqual([]);
  });
});

describe('the ranking', () => {
  test('puts a fresh regression above an operation that has always been wild', () => {
    const { history } = learn(
      record(120, 10, (second, noisy, random) =>
        random() < 0.5
          ? { name: 'ask', ms: 1, children: [{ name: 'model', ms: noisy(3000, 1) }] }
          : { name: 'read', ms: 1, children: [query('items', noisy(second < 90 ? 6 : 319))] },
      ),
    );
    expect(history.get(100).ranking[0]).toMatchObject({ operation: 'SELECT items', probability: 1 });
    expect(history.get(100).ranking[0].utility).toBeGreaterThan(0.5);
  });

  test("keeps an incident's cause above an operation with a few wild calls", () => {
    const { history } = learn(
      record(130, 10, (second, noisy) =>
        plainRequest(noisy, { k: second >= 60 ? 3 : 0, m: second >= 110 && second < 110.4 ? 2000 : 0 }),
      ),
    );
    expect([115, 120].map((second) => history.get(second).ranking[0].operation)).toEqual(['k', 'k']);
  });

  test("keeps a cause's share when another service reports very long times", () => {
    const { core, history } = learn(
      record(120, 10, (second, noisy) => plainRequest(noisy, second > 60 ? { k: 20 } : {})),
    );
    const long = { ...span('a', '', 0, 72_000_000), service: 'batch', resource: {} };
    const spans = Array.from({ length: 1000 }, (_, at) => ({ ...long, traceId: String(at).padStart(32, 'a') }));
    core.pipeline.name(spans);
    core.pipeline.admit(spans);
    for (const _work of core.closeEpoch(ORIGIN_MS + 125_000, true));
    expect(history.get(115).ranking[0].operation).toBe('k');
    expect(core.overview().ranking.slice(0, 2)).toMatchObject([
      { operation: 'k', probability: 1 },
      { service: 'batch' },
    ]);
    expect(core.overview().ranking[0].utility).toBeGreaterThan(0.5);
  });

  test('puts 20 ms in series above 3 ms in each of 100 parallel calls', () => {
    const random = seededRandom(3);
    const traces = Array.from({ length: 360 }, (_, request) => {
      const [start, extra] = [(request * 1000) / 3, Number(request >= 240)];
      const fields = (name) => ({ name, traceId: request.toString(16).padStart(32, 'c') });
      const loaded = start + 4 + random() + 20 * extra;
      const resolvers = Array.from({ length: 100 }, (_, at) =>
        span(`f${at}`, 'a', loaded, loaded + 1 + random() + 3 * extra, fields('resolve')),
      );
      return [
        span('a', '', start, loaded + 6, fields('root')),
        span('b', 'a', start, loaded, fields('load')),
        ...resolvers,
      ];
    });
    expect(learn(traces).ranking[0].operation).toBe('load');
  });

  test('keeps the spans of an operation that fails within two epochs', () => {
    const { rowOf } = learn(
      record(120, 10, (second, noisy, random) => {
        const request = plainRequest(noisy);
        request.failed = request.children[4].failed = second >= 90 && random() < 0.8;
        return request;
      }),
    );
    expect(rowOf('k', 85).reason).toBe('floor');
    expect(rowOf('k', 100)).toMatchObject({ probability: 1, reason: 'vital' });
  });

  test('keeps about one span a second of a noisy operation, and shows a root as always kept', () => {
    const { rowOf } = learn(record(90, 10, (_, noisy) => plainRequest(noisy, { g: noisy(30, 0.8) })));
    expect(rowOf('g')).toMatchObject({ confidence: 1, probability: expect.closeTo(0.1, 1), reason: 'vital' });
    expect(rowOf('root')).toMatchObject({ probability: 1, reason: 'entry' });
  });
});

test('environments have their own baselines, incidents and policies', () => {
  const traces = record(150, 20, (second, noisy, random) => {
    const environment = random() < 0.5 ? 'staging' : 'production';
    const resource = { 'deployment.environment.name': environment, 'service.namespace': 'retail' };
    const request = plainRequest(noisy, environment === 'staging' && second >= 90 ? { k: 20 } : {});
    return { ...request, resource, children: request.children.map((child) => ({ ...child, resource })) };
  });
  const { core } = learn(traces);
  expect(core.learner.incidents.all()).toMatchObject([
    { cause: { operation: 'k', environment: 'staging', namespace: 'retail' } },
  ]);
  const probabilityUnder = (id) => core.policies.get(id).entries.find(({ name }) => name === 'k').probability;
  const ids = [JSON.stringify(['shop', 'retail', 'staging']), JSON.stringify(['shop', 'retail', 'production']), 'shop'];
  expect(ids.map(probabilityUnder)).toEqual([1, DEFAULT_SETTINGS.epsilon, 1]);
});

test("the first release's agents, which count no steps, still show an N+1 through their whole traces", () => {
  const { accept } = ControllerCore.prototype;
  const asOldAgents = (core) => {
    for (const service of core.learner.services.values()) service.countsSteps = false;
    core.accept = (report) => accept.call(core, { ...report, requests: undefined, earlierSteps: undefined });
  };
  const traces = record(150, 20, (second, noisy) => ({
    name: 'root',
    ms: noisy(2),
    children: Array.from({ length: second < 90 ? 1 : 20 }, () => query('items', noisy(1))),
  }));
  expect(learn(traces, {}, { onEpoch: asOldAgents }).core.learner.incidents.all()).toMatchObject([
    { kind: 'calls', cause: { operation: 'SELECT items' }, before: 1, after: 20 },
  ]);
});

test('the steps that are watched are bounded by the room for operations', () => {
  const learner = new Learner(DEFAULT_SETTINGS, seededRandom(1), 20);
  const service = learner.serviceOf({ service: 'shop', serviceId: 'shop', environment: '', namespace: '' });
  const replica = service.replicaOf({ instance: 'a', version: '' }, 0);
  const ten = (prefix) =>
    [...'0123456789'].map((digit) =>
      learner.findOrAdd(service, { scope: '', kind: 0, name: prefix + digit, target: '' }),
    );
  const [entries, steps] = [ten('entry'), ten('step')];
  for (const entry of entries)
    learner.addRequests(entry, 1, new Map(steps.map((step) => [step, new Map([[1, 1]])])), replica);
  expect(entries.map((entry) => entry.steps.calls.size)).toEqual([...Array(8).fill(10), 0, 0]);
});
