// An operator's questions, each from the first page, after a release that made requests slower and failed some.
import { createRequire } from 'node:module';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { link, panel, settled, shows, useBrowser } from '../support/browser.mjs';
import { inRepository } from '../support/processes.mjs';

const { Stage } = createRequire(import.meta.url)(inRepository('examples/dist/stage.cjs'));
const open = useBrowser();
const BACK_END = 'https://jaeger.example.com/trace/';
const stage = new Stage({
  SPANWISE_DRY_RUN: 'true',
  SPANWISE_EPSILON: '0.15',
  SPANWISE_TRACE_URL: `${BACK_END}{traceId}`,
});
const get = async (path) => (await fetch(`${stage.controllerUrl}/api/v1/${path}`)).json();
const firstPage = (options) => open(`${stage.controllerUrl}/`, options);
const searchBox = (page) => page.getByRole('combobox', { name: 'Search' });
const CHECKOUT = 'GET /checkout/:cart';
const FAILURE = /^cart.validate in cart fails/;
let releaseMs;

async function until(condition) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 200));
}

beforeAll(async () => {
  const wholeTraces = async (from) => (await get(`traces?endpoint=${CHECKOUT}&from=${from}`)).traces;
  await stage.start(() => {});
  await until(async () => (await wholeTraces(0)) >= 24);
  // A baseline ends ten seconds before an incident's start, which can itself be estimated too early.
  await until(async () => (await get(`traces?endpoint=${CHECKOUT}&to=${Date.now() - 25_000}`)).traces >= 14);
  releaseMs = Date.now();
  await stage.release('cart', '1.1.0', [
    { step: 'carts.select', delayMs: 120 },
    { step: 'cart.validate', failShare: 0.2 },
  ]);
  await until(async () => {
    const incident = (await get('incidents')).incidents.find(({ summary }) => FAILURE.test(summary));
    return (
      incident &&
      (await wholeTraces(incident.startMs)) >= 14 &&
      (await get(`traces?errors&from=${incident.startMs}`)).traces > 0
    );
  });
}, 400_000);
afterAll(() => stage.stop());

test('is anything wrong, or was it?', async () => {
  const page = await firstPage();
  await shows(page.locator('h1'), /\d+ incidents? (is|are) open/);
  await link(panel(page, 'Incidents and releases'), /^Incident from .* cart.validate in cart fails/).waitFor();
  await link(panel(page, 'Incidents and releases'), /^Release of cart 1.1.0/).waitFor();
  await shows(panel(page, 'Services'), /cart\s+[\d.]+\/s\s+[\d.]+%(\s+[\d.]+ ms){3}/);
  const row = panel(page, 'Endpoints').getByRole('row').filter({ hasText: CHECKOUT });
  await expect.poll(() => row.getByRole('img').count()).toBe(3);

  await page.goto(`${stage.controllerUrl}/#/overview?from=${releaseMs - 600_000}&to=${releaseMs - 5000}`);
  await shows(row, /\/s\s+0\s/);
  await shows(page, /later incidents? still open/);
  expect(await panel(page, 'Incidents and releases').innerText()).not.toMatch(/cart.validate|1\.1\.0/);
});

test('why?', async () => {
  const page = await firstPage();
  await link(panel(page, 'Incidents and releases').locator('tbody'), FAILURE).click();
  // A lone failure in the epoch in which the release came is no sign yet, and counts in the baseline.
  await shows(
    page.locator('h1'),
    /fails with RangeError in \d+% of its calls( instead of [01](\.\d+)?%)? since version 1.1.0/,
  );
  await shows(panel(page, `${CHECKOUT} before and after`), /p50 .*Failed [\d.]+%.*Incidents are shaded/s);
  await shows(panel(page, 'Who is affected'), /checkout/);
  await shows(panel(page, 'Effects'), /GET \/carts\/:id\s+errors/);
  await shows(panel(page, 'Attributes'), /exception.type = RangeError/);
  await shows(panel(page, 'A trace from during').locator('[aria-current]'), /error\s+cart cart.validate/);
  await shows(panel(page, 'A trace from before').locator('[aria-current]'), /^\s*cart cart.validate/);
});

test('why is checkout slow?', async () => {
  const page = await firstPage();
  await link(panel(page, 'Endpoints'), `storefront ${CHECKOUT}`).click();
  await shows(page.locator('main section').first(), /^Its incidents.*cart.validate/s);
  await shows(panel(page, 'Where its time goes'), /in the baseline. carts.select in cart adds \d+(\.\d)? ms/);
});

test('did the release hurt?', async () => {
  const page = await firstPage();
  await link(page, /^Release of cart 1.1.0/).click();
  await shows(page.locator('h1'), /cart 1.1.0. It hurt: requests are slower and fail more often/);
  await shows(panel(page, 'Side by side'), /1\.0\.0\s+[\d,]+\s+0\.0%.*1\.1\.0\s+[\d,]+\s+\d\d\.\d%/s);
  // What the service does as it starts counts among its requests too.
  await shows(panel(page, 'Calls a request'), /carts.select\s+(?:1|0\.9\d) → (?:1|0\.9\d)\s+[\d.]+ ms → \d{3} ms/);
});

test('what do I save, and can I leave the dry run?', async () => {
  const page = await firstPage();
  await link(page, 'Savings').click();
  await shows(page.locator('h1'), /Agents would have saved \d\d\.\d% of their spans, or [\d.]+ MB/);
  await shows(page.locator('.heading'), /You can leave the dry run.*Errors kept\s+all \d+.*Entry spans kept\s+all \d/s);
  await shows(panel(page, 'By service'), /cart dry run\s+[\d,]+\s+[\d,]+\s+[\d.]+%\s+[\d.]+ [kM]B\s+[\d.]+ [kM]B/);
  await shows(panel(page, 'The largest remaining sources'), /GET \/stock\/:id\s+Each request keeps its entry span/);
  await shows(panel(page, 'Spans a second'), /Seen [\d,.]+\s+Kept [\d,.]+\s+Saved [\d,.]+/);
  await shows(panel(page, 'What the agents cost now'), /cart\s+\d+\s+[\d,]+ ns\s+[\d.]+%/);
});

test('why is this span not in my back end?', async () => {
  const page = await firstPage({ expected: /status of 404/ });
  await searchBox(page).fill('warehouse');
  await page.getByRole('option', { name: /warehouse.locate/ }).click();
  const answer = panel(page, 'Why is a span not in my back end?');
  await shows(answer, /probability of 15.0%. It did not explain latency.* [\d,]+ skipped/);
  await answer.getByLabel('In the trace').fill((await get('traces?limit=1')).found[0].traceId);
  await page.keyboard.press('Enter');
  await shows(answer, /number is 0.[01]\d\d, which is below/);
  await answer.getByLabel('At').fill('2020-01-01T00:00');
  await shows(answer, /No span of this operation was reported around that time/);

  const unknown = 'ab'.repeat(16);
  await searchBox(page).fill(unknown);
  await page.keyboard.press('Enter');
  await shows(page, /The controller has no trace with this id.*a small share of whole traces/s);
  expect(await link(page, 'Open in your back end').getAttribute('href')).toBe(BACK_END + unknown);
});

test('where is…?', async () => {
  const page = await firstPage();
  const { traceId } = (await get(`traces?limit=1&endpoint=${CHECKOUT}`)).found[0];
  for (const [text, title, expected] of [
    ['checkout', /^Endpoints/, /storefront GET \/checkout/],
    ['invent', /^Service/, /inventory/],
    [traceId.slice(0, 10), /^Trace/, new RegExp(traceId)],
  ]) {
    await settled(page);
    await page.keyboard.press('/');
    await page.keyboard.type(text);
    await page.keyboard.press('Enter');
    await expect.poll(() => page.title()).toMatch(title);
    await shows(page.locator('.heading'), expected);
  }
});

test('the agent that the release replaced is last, and is not red', async () => {
  const page = await open(`${stage.controllerUrl}/#/sampling`);
  await shows(panel(page, 'Agents').getByRole('row').last(), /cart 1.0.0.*replaced/s);
  expect(await panel(page, 'Agents').locator('.bad').count()).toBe(0);
});

test('a service has one colour, whichever page is loaded first', async () => {
  const hues = [];
  for (const view of ['service?service=pricing', 'savings']) {
    const page = await open(`${stage.controllerUrl}/#/${view}`);
    hues.push(
      await page
        .locator('.service:text-is("pricing"), .service:has(:text-is("pricing"))')
        .first()
        .getAttribute('style'),
    );
  }
  expect(hues).toEqual([expect.stringMatching(/--hue/), hues[0]]);
});

test.each([390, 1366])('at a width of %i no page overflows, names show, and no labels collide', async (width) => {
  const page = await firstPage({ viewport: { width, height: 800 } });
  const [{ id }] = (await get('incidents')).incidents;
  const { traceId } = (await get('traces?limit=1')).found[0];
  const views = [
    'overview',
    `incident?id=${id}`,
    'service?service=cart',
    'endpoint',
    'releases',
    'savings',
    'sampling',
    'architecture',
    'traces',
  ];
  for (const view of [...views, 'operation?service=cart&operation=carts.select', `trace?id=${traceId}`]) {
    await page.goto(`${stage.controllerUrl}/#/${view}`);
    await page.reload();
    await settled(page);
    const problems = await page.evaluate(() => {
      const boxes = (selector, scope = document) =>
        [...scope.querySelectorAll(selector)].map((each) => each.getBoundingClientRect());
      const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
      const labels = boxes('.axes text, .tick-label');
      return {
        overflow: document.documentElement.scrollWidth > innerWidth,
        narrowNames: boxes('td.wide, [role=treeitem] > .cut').some((box) => box.width < 110),
        collisions: labels.some((a, at) => labels.slice(at + 1).some((b) => meet(a, b))),
        spills: [...document.querySelectorAll('.node')].some((node) =>
          boxes('text', node).some((text) => text.right > boxes('rect', node)[0].right),
        ),
      };
    });
    expect(problems, view).toEqual({ overflow: false, narrowNames: false, collisions: false, spills: false });
  }
});
