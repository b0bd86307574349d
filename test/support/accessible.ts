import { mkdirSync } from 'node:fs';
import path from 'node:path';
import axe from 'axe-core';
import type { Page } from 'playwright-core';
import { expect } from 'vitest';

const PHONE = { width: 320, height: 640 };
const DESKTOP = { width: 1280, height: 800 };

const violationsIn = (tab: Page, options: axe.RunOptions) =>
  tab.evaluate(async (given) => {
    const { violations } = await globalThis.axe.run({ ...given, preload: false, resultTypes: ['violations'] });
    return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
  }, options);

async function photograph(tab: Page, name: string) {
  const folder = process.env.SCREENSHOTS;
  if (!folder) return;
  mkdirSync(folder, { recursive: true });
  await tab.screenshot({ path: path.join(folder, `${name.replace(/\W+/g, '-')}.png`), fullPage: true });
}

/**
 * Holds the tab's page to every rule of axe-core on a dark phone, where it must also fit, and to the contrast rule on
 * a light desktop. With SCREENSHOTS=folder it saves a picture of each.
 */
export async function expectAccessible(tab: Page, name?: string) {
  const title = name ?? (await tab.locator('h1').innerText());
  // The content security policy would refuse a script tag.
  await tab.evaluate(axe.source);
  await Promise.all([tab.setViewportSize(PHONE), tab.emulateMedia({ colorScheme: 'dark' })]);
  const onPhone = await violationsIn(tab, { rules: { 'target-size': { enabled: true } } });
  const overflow = await tab.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  await photograph(tab, `${title} phone`);
  await Promise.all([tab.setViewportSize(DESKTOP), tab.emulateMedia({ colorScheme: 'light' })]);
  const onDesktop = await violationsIn(tab, { runOnly: ['color-contrast'] });
  await photograph(tab, `${title} desktop`);
  expect({ onPhone, overflow, onDesktop }, title).toEqual({ onPhone: [], overflow: 0, onDesktop: [] });
}
