import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { pathOf } from './processes.mjs';

const QUIET = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'];
const PATIENCE_MS = 60_000;

/**
 * Starts Chromium for a file's tests, and returns the function that opens a page. A test fails if its page logs an
 * error that is not `expected`, opens a dialog, or asks any other place for anything.
 */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    const executablePath =
      process.env.CHROMIUM ?? ['chromium', 'chromium-browser', 'google-chrome'].map(pathOf).find(Boolean);
    if (!executablePath) throw new Error('The browser tests need chromium on PATH, or its path in CHROMIUM.');
    browser = await chromium.launch({ executablePath, args: QUIET });
  });
  afterAll(() => browser?.close());

  return async (url, { expected = /$^/, ...options } = {}) => {
    const page = await browser.newPage({ viewport: { width: 1366, height: 768 }, ...options });
    const problems = [];
    page.setDefaultTimeout(PATIENCE_MS);
    page.on(
      'console',
      (message) => message.type() === 'error' && !expected.test(message.text()) && problems.push(message.text()),
    );
    page.on('pageerror', (error) => problems.push(error.stack));
    page.on('dialog', (dialog) => problems.push(`dialog: ${dialog.message()}`) && dialog.dismiss());
    page.on('request', (request) => request.url().startsWith(url.split('#')[0]) || problems.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(problems).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

export const panel = (page, name) => page.getByRole('region', { name, exact: typeof name === 'string' });
export const link = (scope, name) => scope.getByRole('link', { name, exact: typeof name === 'string' }).first();

/** Waits until some text is there. */
export const shows = (scope, pattern) =>
  expect.poll(() => (scope.goto ? scope.locator('body') : scope).innerText()).toMatch(pattern);

/** Gives an element all that it gets when the page moves it under a resting pointer, and waits for the next frame. */
export const slideUnderPointer = (element) =>
  element.evaluate((node) => {
    node.dispatchEvent(new PointerEvent('pointerenter'));
    return new Promise((resolve) => requestAnimationFrame(resolve));
  });

/** Waits until nothing on the page is loading. */
export async function settled(page) {
  await page.waitForFunction(
    () =>
      document.querySelector('main *') &&
      !document.querySelector('[aria-busy=true]') &&
      !/Loading…|Comparing it/.test(document.querySelector('main').textContent),
  );
  expect(await page.getByRole('alert').allInnerTexts()).toEqual([]);
}
