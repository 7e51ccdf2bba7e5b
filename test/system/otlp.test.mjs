import { execFileSync } from 'node:child_process';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import { expect, onTestFinished, test } from 'vitest';
import { loopbackCertificate } from '../support/certificate.mjs';
import { sampleTrace, toOtlpJson, toProtobuf } from '../support/formats.mjs';
import { fixture, isInstalled, jsonOf, runCli, runNode, startController } from '../support/processes.mjs';
import { CLIENT, record, SERVER, span, writeFile } from '../support/recordings.mjs';

const [JSON_TYPE, PROTOBUF] = ['application/json', 'application/x-protobuf'];
const FAST = ['--epoch', '100ms'];
const post = (url, type, body, headers) =>
  fetch(`${url}/v1/traces`, { method: 'POST', body, headers: { 'content-type': type, ...headers } });
const metricsOf = async (url) => (await fetch(`${url}/metrics`)).text();

test.each([
  ['proto', 'none'],
  ['proto', 'gzip'],
  ['http', 'none'],
  ['http', 'gzip'],
])('the official %s exporter, compression %s', async (...args) => {
  const { url, get } = await startController([], { env: { SPANWISE_AGENT_TOKEN: 'secret' } });
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_HEADERS: 'authorization=Bearer%20secret' };
  const traceId = await jsonOf(runNode([fixture('export-trace.cjs'), ...args], { env }));
  const { spans } = await get(`/api/v1/traces/${traceId}`);
  expect(spans).toMatchObject([
    { name: 'root', service: 'exporter', scope: 'test', attributes: { 'user.id': 7 } },
    {
      name: 'child',
      parentSpanId: spans[0].spanId,
      failed: true,
      statusMessage: 'boom',
      events: [{ name: 'exception' }],
    },
  ]);
});

test('a span that comes both from an agent and by OTLP counts once', async () => {
  const { url, get } = await startController(FAST);
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url, SPANWISE_CONTROLLER_URL: url, SPANWISE_TIMEOUT_MS: '60000' };
  const traceId = await jsonOf(runNode([fixture('export-trace.cjs'), 'proto', 'none'], { env }));
  await expect.poll(() => metricsOf(url)).toMatch(/spanwise_open_traces 0/);
  expect(await get(`/api/v1/traces/${traceId}`)).toMatchObject({ spans: [{ attributes: { 'user.id': 7 } }, {}] });
  expect(await get('/api/v1/ranking')).toMatchObject({ spans: 2, withoutAgent: 0 });
  expect((await get('/api/v1/history?service=exporter&operation=child')).columns).toMatchObject([
    { count: 1, errors: 1 },
  ]);
});

test('services with no agent are ranked, though each exports in its own time and one repeats itself', async () => {
  const { url, get } = await startController(FAST);
  const traces = record(10, 10, (_, noisy) => {
    const callee = {
      name: 'serve',
      kind: SERVER,
      service: 'back',
      ms: noisy(1),
      children: [{ name: 'query 42', ms: noisy(30) }],
    };
    return { name: 'root', ms: noisy(1), children: [{ name: 'call', kind: CLIENT, ms: noisy(1), children: [callee] }] };
  });
  const send = (service) => post(url, PROTOBUF, toProtobuf(traces.flat().filter((each) => each.service === service)));
  await send('shop');
  await expect.poll(() => metricsOf(url)).toMatch(/epoch_duration_seconds_count ([4-9]|\d\d)/);
  await send('back');
  await expect.poll(async () => (await get('/api/v1/ranking')).wholeTraces).toBe(100);
  await send('back');
  await expect.poll(() => metricsOf(url)).toMatch(/spanwise_open_traces 0/);

  const { ranking, withoutAgent } = await get('/api/v1/ranking');
  expect([ranking[0].operation, withoutAgent]).toEqual(['query {id}', 400]);
  expect(ranking.find((row) => row.operation === 'call')).toMatchObject({ peer: 'back', meanMs: expect.closeTo(1, 0) });
  await expect.poll(async () => (await get('/api/v1/tags')).samples).toBe(100);
  expect((await get('/api/v1/policies?service=back')).policies[0].policy.entries).toContainEqual(
    expect.objectContaining({ name: 'query {id}' }),
  );
});

test("answers come in the request's type, with partial success for spans that are not valid", async () => {
  const { url } = await startController();
  const flawed = [...sampleTrace(), span('0', '', 0, 1)];
  const full = await post(url, `${JSON_TYPE}; charset=utf-8`, toOtlpJson(sampleTrace()));
  expect([full.status, full.headers.get('content-type'), await full.text()]).toEqual([200, JSON_TYPE, '{}']);
  expect(await (await post(url, JSON_TYPE, toOtlpJson(flawed))).json()).toEqual({
    partialSuccess: { rejectedSpans: '1', errorMessage: expect.stringContaining('span id') },
  });
  const binary = await post(url, PROTOBUF, toProtobuf(flawed));
  expect(binary.headers.get('content-type')).toBe(PROTOBUF);
  expect(ProtobufTraceSerializer.deserializeResponse(new Uint8Array(await binary.arrayBuffer()))).toMatchObject({
    partialSuccess: { rejectedSpans: 1 },
  });
  for (const [type, body] of [
    [PROTOBUF, ''],
    [JSON_TYPE, '{}'],
  ])
    expect((await post(url, type, body)).status).toBe(200);
});

test('what is over a limit or damaged gets a Status that says why, and a counter', async () => {
  const { url, get } = await startController();
  const nested = toOtlpJson(sampleTrace()).replace(
    '{"stringValue":"back"}',
    `${'{"arrayValue":{"values":['.repeat(99)}${']}}'.repeat(99)}`,
  );
  for (const [type, body, headers, status, message] of [
    [JSON_TYPE, '{"resourceSpans":', {}, 400, /not valid JSON/],
    [JSON_TYPE, '{"resourceSpans":7}', {}, 400, /"resourceSpans\\" must be a list/],
    [JSON_TYPE, nested, {}, 400, /nested more than 32/],
    [PROTOBUF, toProtobuf(sampleTrace()).subarray(0, 99), {}, 400, /^\S\S\S.the message is cut short/s],
    [PROTOBUF, Buffer.alloc(34e6), {}, 413, /over 33554432 bytes$/],
    [PROTOBUF, gzipSync(Buffer.alloc(34e6)), { 'content-encoding': 'gzip' }, 413, /once decompressed/],
    ['text/plain', 'hello', {}, 415, /^\{"code":3,"message":"the content type must be/],
  ]) {
    const answer = await post(url, type, body, headers);
    expect([answer.status, await answer.text()]).toEqual([status, expect.stringMatching(message)]);
  }
  const long = await post(url, PROTOBUF, toProtobuf([span('a', '', 0, 1, { attributes: { text: 'x'.repeat(2e6) } })]));
  expect(await long.text()).toMatch(/cut to 1048576/);
  expect((await get(`/api/v1/traces/${'1'.repeat(32)}`)).spans[0].attributes.text).toHaveLength(2 ** 20);
  const counters = Object.fromEntries(
    [...(await metricsOf(url)).matchAll(/refusals_total\{reason="(\w+)"\} ([1-9]\d*)/g)].map(([, reason, n]) => [
      reason,
      +n,
    ]),
  );
  expect(counters).toEqual({ bodyBytes: 2, nesting: 1, attributeLength: 1, invalidBody: 4 });
});

test('under overload it answers 429 with Retry-After, and recovers', async () => {
  const { url } = await startController();
  const unfinished = [];
  const holdRoom = () => {
    const upload = request(`${url}/v1/traces`, { method: 'POST', headers: { 'content-type': PROTOBUF } });
    // An attempt that overtakes an upload's last bytes gets that upload refused, which frees its room.
    upload.on('response', holdRoom).on('error', () => {});
    upload.write(Buffer.alloc(2 ** 25 - 100));
    unfinished.push(upload);
  };
  onTestFinished(() => unfinished.forEach((each) => void each.destroy()));
  for (let count = 0; count < 4; count++) holdRoom();
  const attempt = async () => {
    const answer = await post(url, JSON_TYPE, `{}${' '.repeat(1e6)}`);
    return [answer.status, answer.headers.get('retry-after')];
  };
  await expect.poll(attempt).toEqual([429, '2']);
  for (const each of unfinished) each.destroy();
  await expect.poll(attempt).toEqual([200, null]);
});

test('exploding names are reported, and a rewrite rule mends them', async () => {
  const config = writeFile(
    'spanwise.yaml',
    "rewrite:\n  - { service: 'sh*', match: '^greet (\\w+) kindly$', replace: 'greet {name}' }",
  );
  const { url, get } = await startController([...FAST, '--config', config]);
  const names = [...'ghijklmnopqrstuvwxyz'].flatMap((letter, index) => [
    `greet ${letter} kindly`,
    `load order ${index}`,
  ]);
  await post(
    url,
    JSON_TYPE,
    toOtlpJson([
      span('f00', '', 0, 99),
      ...names.map((name, index) => span(`${index + 1}`, 'f00', index, index + 1, { name })),
    ]),
  );
  await expect
    .poll(async () => (await get('/api/v1/ranking')).ranking.map((row) => row.operation).sort())
    .toEqual(['f00', 'greet {name}', 'load order {id}']);
  expect((await get('/api/v1/exploding-names')).operations).toEqual([
    { service: 'shop', operation: 'load order {id}', examples: ['load order 0', 'load order 1', 'load order 2'] },
  ]);
});

async function metricsAfterOneTrace() {
  const { url } = await startController(FAST);
  const name = 'a "b"\\\nc';
  await post(
    url,
    JSON_TYPE,
    toOtlpJson([span('a', '', 0, 30, { name }), span('b', 'a', 1, 1.9, { name, failed: true })]),
  );
  await expect.poll(() => metricsOf(url)).toContain('spanwise_operation_');
  return metricsOf(url);
}

test("/metrics has each operation's exact rate, errors and duration", async () => {
  const text = await metricsAfterOneTrace();
  expect(text).toContain('operation="a \\"b\\"\\\\\\nc"');
  for (const line of [
    /spans_total\{.*\} 2\n/,
    /errors_total\{.*\} 1\n/,
    /le="0.001"\} 1\n.*\n.*\n.*\n.*le="0.025"\} 1\n.*le="0.05"\} 2\n/,
    /seconds_sum\{service.*\} 0.0309\n/,
  ])
    expect(text).toMatch(line);
});

test.skipIf(!isInstalled('promtool'))('/metrics passes promtool', async () => {
  expect(String(execFileSync('promtool', ['check', 'metrics'], { input: await metricsAfterOneTrace() }))).toBe('');
});

test('the OpenAPI description lists routes that exist', async () => {
  const { url, get } = await startController();
  const { paths } = await get('/api/v1/openapi.json');
  expect(Object.keys(paths)).toEqual(expect.arrayContaining(['/v1/traces', '/readyz', '/api/v1/traces/{id}']));
  expect(paths['/api/v1/history'].get.parameters).toContainEqual(
    expect.objectContaining({ name: 'service', required: true }),
  );
  for (const [path, operations] of Object.entries(paths)) {
    for (const [method, { responses }] of Object.entries(operations)) {
      const { status } = await fetch(url + path, { method });
      expect(Object.keys(responses), path).toContain(String(status));
    }
  }
});

test.skipIf(!isInstalled('openssl'))('with a certificate it serves HTTPS, to exporters, agents and top', async () => {
  const { cert, key } = loopbackCertificate();
  const { url } = await startController(['--tls-cert', cert, '--tls-key', key]);
  const env = {
    NODE_EXTRA_CA_CERTS: cert,
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    SPANWISE_CONTROLLER_URL: url,
    SPANWISE_TIMEOUT_MS: '60000',
  };
  await jsonOf(runNode([fixture('export-trace.cjs'), 'proto', 'none'], { env }));
  expect([url.slice(0, 6), (await jsonOf(runCli(['top', '--json'], { env }))).spans]).toEqual(['https:', 2]);
  expect(await runCli(['serve', '--tls-cert', cert])).toMatchObject({
    code: 2,
    stderr: 'TLS takes both --tls-cert and --tls-key.\n',
  });
});
