import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { OtlpShop } from '../support/otlp-shop.mjs';
import { inRepository, isInstalled, runCli, scratchFolder, startController, unusedUrl } from '../support/processes.mjs';
import { writeFile } from '../support/recordings.mjs';
import { webhookReceiver } from '../support/webhook-receiver.mjs';

const RULES = inRepository('deploy/prometheus/rules.yml');
const FAST = ['--epoch', '200ms'];

const metricsOf = async ({ url }) => (await fetch(`${url}/metrics`)).text();
const eventsOf = ({ taken }) => taken.map(({ event }) => event);
const ask = ({ url }, method, path) => fetch(`${url}/api/v1/${path}`, { method });

async function stop(controller, signal) {
  controller.child.kill(signal);
  await controller.exited;
}

test('an opening and a closing each give a log line, a metric and a webhook', async () => {
  const receiver = await webhookReceiver();
  const env = {
    SPANWISE_WEBHOOK_URL: `${receiver.url.replace('//', '//ann:p%40ss@')}/hooks/secret?to=ops`,
    SPANWISE_PUBLIC_URL: 'https://ops.example/spanwise/',
  };
  const controller = await startController(FAST, { env });
  const shop = new OtlpShop(controller, '<!channel> & load');
  const { id } = await shop.slowDown();
  const url = `https://ops.example/spanwise/#/incident?id=${id}`;
  await expect.poll(() => receiver.taken).toMatchObject([{ event: 'opened', url, incident: { id, kind: 'latency' } }]);
  expect(receiver.taken[0].text).toMatch(/^Incident opened: &lt;!channel&gt; &amp; load in shop takes [^<]*<[^<]*>$/);
  expect(receiver.taken[0].text).toContain(`<${url}|See the incident>`);
  expect(receiver.tries[0]).toMatchObject({ path: '/hooks/secret?to=ops', authorization: `Basic ${btoa('ann:p@ss')}` });
  expect(await metricsOf(controller)).toContain(
    `spanwise_incident_firing{incident="${id}",kind="latency",service="shop"`,
  );

  await shop.recover();
  await expect.poll(() => eventsOf(receiver)).toEqual(['opened', 'closed']);
  expect(receiver.taken[1]).toMatchObject({
    text: expect.stringMatching(/^Incident closed \(\d+ s, recovered\): /),
    incident: { id, outcome: 'recovered' },
  });
  await expect
    .poll(() => controller.stderr.match(/"msg":"incident \w+/g))
    .toEqual(['"msg":"incident opened', '"msg":"incident closed']);
  const metrics = await metricsOf(controller);
  expect(metrics).not.toContain('spanwise_incident_firing{');
  for (const event of ['opened', 'closed'])
    expect(metrics).toContain(`spanwise_incident_events_total{event="${event}",kind="latency"} 1`);
  for (const name of readFileSync(RULES, 'utf8').match(/spanwise_\w+/g)) expect(metrics).toContain(`# TYPE ${name} `);
});

test('events wait through an outage and a crash, and come once each, in order', async () => {
  const receiver = await webhookReceiver();
  receiver.status = 503;
  const args = [...FAST, '--data-dir', scratchFolder()];
  const start = () => startController(args, { env: { SPANWISE_WEBHOOK_URL: `${receiver.url}/secret` } });
  const shop = new OtlpShop(await start());
  await shop.slowDown();
  await shop.recover();
  await expect
    .poll(() => shop.controller.stderr)
    .toMatch(/answered 503[\s\S]*incident closed|incident closed[\s\S]*answered 503/);
  expect(shop.controller.stderr).not.toContain('secret');
  await stop(shop.controller, 'SIGKILL');

  receiver.status = 200;
  shop.controller = await start();
  await expect.poll(() => metricsOf(shop.controller)).toContain('{receiver="webhook",result="delivered"} 2');
  expect(receiver.taken[0].id).toBe(receiver.tries[0].body.id);
  await stop(shop.controller, 'SIGTERM');
  shop.controller = await start();
  for (let batch = 0; batch < 4; batch++) await shop.send(0);
  expect(eventsOf(receiver)).toEqual(['opened', 'closed']);
});

test('a muted cause is recorded and alerts only once it is unmuted, and an accepted one stays closed', async () => {
  const receiver = await webhookReceiver();
  const controller = await startController(FAST, { env: { SPANWISE_WEBHOOK_URL: receiver.url } });
  const mute = 'mutes?service=shop&operation=load';
  expect((await ask(controller, 'PUT', `${mute}&until=1`)).status).toBe(400);
  expect(await (await ask(controller, 'PUT', mute)).json()).toEqual({
    mutes: [{ service: 'shop', operation: 'load' }],
  });
  const shop = new OtlpShop(controller);
  const { id } = await shop.slowDown();
  for (let batch = 0; batch < 4; batch++) await shop.send(30);
  expect(receiver.tries).toEqual([]);
  expect(await (await ask(controller, 'DELETE', mute)).json()).toEqual({ mutes: [] });
  expect((await ask(controller, 'DELETE', mute)).status).toBe(404);
  await expect.poll(() => eventsOf(receiver)).toEqual(['opened']);

  expect(await (await ask(controller, 'POST', `incidents/${id}/accept`)).json()).toMatchObject({ outcome: 'accepted' });
  for (let batch = 0; batch < 6; batch++) expect(await shop.send(30)).toMatchObject([{ id, outcome: 'accepted' }]);
  await expect.poll(() => eventsOf(receiver)).toEqual(['opened', 'closed']);
  await expect.poll(() => shop.send(300)).toContainEqual(expect.objectContaining({ before: expect.closeTo(32, -1) }));
});

test.skipIf(!isInstalled('prometheus-alertmanager'))('Alertmanager holds an incident while it is open', async () => {
  const [url, folder] = [await unusedUrl(), scratchFolder()];
  const config = writeFile('alertmanager.yml', 'route: { receiver: nobody }\nreceivers: [{ name: nobody }]\n');
  const flags = {
    'config.file': config,
    'storage.path': folder,
    'web.listen-address': new URL(url).host,
    'cluster.listen-address': '',
  };
  const server = spawn(
    'prometheus-alertmanager',
    Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`),
    { stdio: 'ignore' },
  );
  const exited = once(server, 'close');
  onTestFinished(() => server.kill('SIGKILL') && exited);
  const alerts = async () => (await fetch(`${url}/api/v2/alerts`)).json();
  await expect.poll(alerts).toEqual([]);

  const controller = await startController(FAST, { env: { SPANWISE_ALERTMANAGER_URL: url } });
  const shop = new OtlpShop(controller);
  const { id } = await shop.slowDown();
  await expect.poll(alerts).toMatchObject([
    {
      labels: { alertname: 'SpanwiseIncident', incident: id, kind: 'latency', service: 'shop', operation: 'load' },
      annotations: { summary: expect.stringMatching(/^load in shop takes/) },
      generatorURL: `${controller.url}/#/incident?id=${id}`,
    },
  ]);
  await shop.recover();
  await expect.poll(alerts).toEqual([]);
});

test.skipIf(!isInstalled('promtool'))('the Prometheus rules pass their tests', () => {
  expect(String(execFileSync('promtool', ['test', 'rules', RULES.replace('.yml', '.test.yml')]))).toContain('SUCCESS');
});

test('a wrong webhook address is refused and not repeated', async () => {
  expect(await runCli(['serve'], { env: { SPANWISE_WEBHOOK_URL: 'hooks.example/secret' } })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^(?!.*secret).*SPANWISE_WEBHOOK_URL must be an http or https URL/s),
  });
});
