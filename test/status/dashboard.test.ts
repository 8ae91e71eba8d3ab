import { once } from 'node:events';
import { createServer } from 'node:http';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { reading } from '../query/readings.js';
import { until } from '../support/until.js';
import { chromiumPath } from './chromium.js';
import { KEYS, startDeployment } from './deployment.js';

const QUERY = `#key=${KEYS.read}&query=device-temps`;
const MARKUP = '<img src=x onerror="document.title=1">';

describe.skipIf(!chromiumPath)('the dashboard in Chromium', () => {
  let app, browser;

  async function open(suffix = QUERY, options = {}) {
    const page = await browser.newPage(options);
    page.setDefaultTimeout(120_000);
    const [faults, requests] = [[], []];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Security Policy|Trusted/.test(line.text()) && faults.push(line.text()));
    page.on('request', (request) => requests.push(request));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    const response = await page.goto(`${app.url}/api/tidemark/dashboard${suffix}`);
    const press = (name, within = page) => within.getByRole('button', { name, exact: true }).first().click();
    const enterKey = async (key) => {
      await page.getByLabel('Key', { exact: true }).fill(key);
      await press('Continue');
    };
    const follow = (name) => page.getByRole('link', { name }).first().click();
    return { page, response, requests, press, follow, enterKey };
  }

  beforeAll(async () => {
    [app, browser] = await Promise.all([startDeployment(), chromium.launch({ executablePath: chromiumPath })]);
    await app.deploy();
    const minutes = Array.from({ length: 60 }, (_, minute) => `12:${String(minute).padStart(2, '0')}:10`);
    app.send([
      MARKUP,
      ...[300, 400].map((temp) => reading('12:00:10', 'd1', temp)),
      ...minutes.map((time, at) => reading(time, 'd1', at)),
    ]);
    // Left empty, this partition would hold the watermark back for a minute, in case more history came.
    const others = minutes.map((time) => reading(time, MARKUP, 50));
    app.send(others, '1');
    await until(async () => expect((await app.get('queries/device-temps/rows?limit=200')).rows).toHaveLength(120), 200);
  });
  afterAll(() => Promise.all([browser?.close(), app?.stop()]));

  test('shows the diagnosis, the plan and live charts, and asks no other host', async () => {
    const { page, requests } = await open();
    await page.getByText('Window 2024-06-01 12:59 UTC waits for an event').waitFor();
    expect(await page.locator('#plan li').allTextContents()).toContain('window(tumbling(1 minute))');
    await page.locator('#row-chart canvas').waitFor();
    expect([await page.inputValue('#row-field'), await page.inputValue('#row-span')]).toEqual(['mean', '3600']);
    await until(async () => {
      app.send([reading('12:59:20')]);
      expect(await page.locator('#charts canvas').count()).toBe(4);
    }, 500);
    await until(async () =>
      expect(Number(await page.locator('#figures .value').first().textContent())).toBeGreaterThan(123),
    );
    expect(requests.filter((request) => !request.url().startsWith(`${app.url}/`))).toEqual([]);
  });

  test('shows what events hold as text, under a strict policy', async () => {
    const { page, response, press } = await open();
    expect(response.headers()['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self';(?!.*unsafe)/,
    );
    await page.locator('#rows').getByText(MARKUP).first().waitFor();
    await page.locator('#row-chart').getByText(MARKUP).waitFor();
    await page.locator('#loss').getByText('<img src=x').click();
    await page.locator('#letters').getByText(MARKUP, { exact: true }).waitFor();
    await press('Open');
    expect(await page.locator('dialog pre').textContent()).toBe(MARKUP);
    expect(await page.locator('main img, dialog img').count()).toBe(0);
  });

  test('opens on all the queries, where loss leads to its causes, which filter the letters', async () => {
    const { page, follow, press } = await open(`#key=${KEYS.read}`);
    const badges = page.locator('#query-cards .badge');
    await until(async () => expect(await badges.allTextContents()).toEqual(['running · 3 dead letters', 'running']));
    expect(await page.locator('#query-cards .badge.good').allTextContents()).toEqual(['running']);
    await badges.first().click();
    await page.locator('#loss li').first().waitFor();
    expect(await page.locator('#loss .times').allTextContents()).toEqual(['2', '1']);
    expect((await page.locator('#loss').boundingBox()).y).toBeLessThan(
      (await page.locator('#diagnosis').boundingBox()).y,
    );

    const untilListed = (count) =>
      until(async () => expect(await page.locator('#letters tbody tr').count()).toBe(count));
    await follow('d1 is too hot');
    await untilListed(2);
    await page.getByLabel('Find in dead letters').fill('"temp":400');
    await untilListed(1);
    await press('Clear filter');
    await untilListed(3);
  });

  test('pages through rows, and finds part of a key', async () => {
    const { page, press } = await open();
    const rows = page.locator('#rows tbody tr');
    await press('Older');
    await until(async () => expect(await rows.count()).toBe(20));
    await page.getByLabel('Find device').fill('SRC=X onerror="');
    await until(async () => expect(await rows.count()).toBe(60));
    await until(async () =>
      expect(await page.locator('.u-legend .u-label').allTextContents()).toEqual(['UTC', MARKUP]),
    );
  });

  test('tails what other processes read and write, and only while that tab is open', async () => {
    const { page, requests, follow } = await open(`#key=${KEYS.read}&query=alarms`);
    await page.getByText('cannot be read back').waitFor();
    expect(requests.filter((request) => request.url().includes('/tail/'))).toEqual([]);
    await follow('device-temps');
    await follow('Live tail');
    await until(async () => {
      app.send([reading('12:59:20', MARKUP)]);
      for (const side of ['#tail-input', '#tail-output'])
        expect(await page.locator(side).textContent()).toContain('<img src=x');
    }, 500);
    expect(await page.locator('main img').count()).toBe(0);
  });

  test('runs SQL with the key for reading, and points at a mistake', async () => {
    const { page, press } = await open(`#key=${KEYS.read}&view=sql`);
    await page.locator('#sql-tables button').waitFor();
    expect(await page.locator('#sql-tables button').allTextContents()).toEqual(['device_temps']);
    await page.fill(
      '#sql-text',
      `SELECT device, count(*) AS n FROM device_temps WHERE device = '${MARKUP}' GROUP BY 1`,
    );
    await page.fill('#sql-from', '2024-06-01T12:30');
    await press('Run');
    await until(async () => expect(await page.locator('#sql-result td').allTextContents()).toEqual([MARKUP, '30']));
    await page.fill('#sql-text', 'SELECT maen FROM device_temps');
    await page.keyboard.press('Control+Enter');
    expect(await page.locator('#sql-result pre').textContent()).toMatch(/"mean".*\^/s);
  });

  test('asks for a key, and puts it in no address or referrer', async () => {
    const { page, requests, enterKey } = await open('/#query=device-temps');
    await enterKey('wrong');
    await page.getByText('That key was refused.').waitFor();
    await enterKey(KEYS.read);
    await page.locator('#rows table').waitFor();
    const traces = requests.flatMap((request) => [request.url(), request.headers().referer ?? '']);
    expect(traces.filter((each) => decodeURIComponent(each).includes(KEYS.read))).toEqual([]);

    const linked = await open(`?code=${encodeURIComponent(KEYS.read)}`);
    await linked.page.locator('#query-cards .badge').first().waitFor();
    expect(linked.page.url()).toBe(`${app.url}/api/tidemark/dashboard`);
    expect(linked.requests.filter((request) => request.headers().referer)).toEqual([]);
  });

  test('stops, resumes and retries with the master key, which it does not store', async () => {
    const { page, press, enterKey } = await open();
    await press('Stop');
    await press('Stop', page.locator('dialog'));
    await enterKey(KEYS.change);
    await page.locator('#state').getByText('stopped').waitFor();
    await press('Resume');
    await page.locator('#state').getByText('running').waitFor();
    await press('Retry');
    await page.getByText('Retry 2 dead letters?').waitFor();
    await press('Retry', page.locator('dialog'));
    await page.getByText('2 are still dead letters').waitFor();
    expect(await page.evaluate(() => JSON.stringify([sessionStorage, localStorage]))).not.toContain(KEYS.change);
  });

  test('fits a phone, follows the colour scheme, and explains what is empty', async () => {
    const { page, follow } = await open(undefined, { viewport: { width: 360, height: 740 } });
    const expectToFit = async (part) => {
      await page.locator(part).first().waitFor();
      const rights = await page
        .locator(part)
        .evaluateAll((all) => all.map((each) => each.getBoundingClientRect().right));
      expect(Math.max(...rights)).toBeLessThanOrEqual(360);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    };
    for (const part of ['#loss li > *', '#rows td', '#partitions td']) await expectToFit(part);
    await page.locator('#tabs').getByText('Dead letters').click();
    await expectToFit('#letters td');
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await background()).not.toBe(light);
    await follow('alarms');
    await page.locator('#diagnosis').getByText('No event has come').waitFor();
    await follow('Dead letters');
    await page.getByText('No dead letters').waitFor();
  });

  test('a page of another origin is turned away, even with the master key', async () => {
    const site = createServer((_, response) => response.end('<title>Another site</title>')).listen(0, '127.0.0.1');
    await once(site, 'listening');
    const page = await browser.newPage();
    onTestFinished(() => page.close().then(() => void site.close()));
    await page.goto(`http://127.0.0.1:${site.address().port}`);
    const outcome = await page.evaluate(
      async ([query, key]) => {
        await fetch(`${query}/stop?code=${key}`, { method: 'POST', mode: 'no-cors' }).catch(() => {});
        return fetch(`${query}?code=${key}`).then(
          () => 'read',
          () => 'refused',
        );
      },
      [`${app.url}/api/tidemark/queries/alarms`, KEYS.change],
    );
    expect([outcome, (await app.get('queries/alarms')).state]).toEqual(['refused', 'running']);
  });

  test('says that its figures are old while the app is away, and recovers', async () => {
    const { page } = await open();
    await page.locator('#rows table').waitFor();
    await page.context().setOffline(true);
    await page.getByRole('alert').getByText('The app does not answer').waitFor();
    expect(await page.locator('#name').textContent()).toBe('device-temps');
    await page.context().setOffline(false);
    await page.getByRole('alert').waitFor({ state: 'hidden' });
  });

  test('replays what it has previewed, once the name is typed', async () => {
    const { page, requests, press, enterKey } = await open(`${QUERY}&view=replay&from=2024-06-01T12:30:00Z`);
    await page.getByText('Every window that starts at or after 2024-06-01T12:30:00').waitFor();
    await press('Replay…');
    const name = page.getByLabel('Name of the query');
    await name.fill('device');
    await press('Replay');
    await name.fill('device-temps');
    await press('Replay');
    await enterKey(KEYS.change);
    await page.locator('#diagnosis').waitFor();
    const resets = requests.filter((request) => request.method() === 'POST');
    expect(resets.at(-1).postDataJSON()).toEqual({ confirm: 'device-temps', from: '2024-06-01T12:30Z', force: false });
    expect((await app.get('queries/device-temps')).progress.generation).toBe(2);
  });
});
