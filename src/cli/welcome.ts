import type { INestApplication } from '@nestjs/common';
import { FirstUser } from '../accounts/sign-in/first-user.js';
import type { AuthModel } from '../config/model.js';
import { hasPasskeys, passkeyOriginOf, relyingPartyOf } from '../features/passkeys/options.js';
import { FIRST_EMAIL, minimalExample } from '../http/openapi/examples.js';
import { Call } from '../runtime/call.js';
import { Runtime } from '../runtime/runtime.js';
import { type Environment, isEveryAddress, localUrl } from './environment.js';
import { logTransport } from './log-transport.js';

/** What `serve` prints once it listens: where things are, and what to do first. */
export async function welcome(app: INestApplication, environment: Environment, isDemo: boolean): Promise<string> {
  const { variables } = environment;
  const runtime = app.get(Runtime);
  const { settings, urls, registry } = runtime;
  const lines = [
    `Serving ${isDemo ? 'the demo ' : ''}at ${localUrl(variables)}`,
    '',
    `  Swagger UI  ${settings.serverURL}/docs`,
    ...(settings.pages && registry.authModels.length > 0 ? [`  Sign in     ${urls.admin}/login`] : []),
    ...passkeyLine(runtime),
    `  Database    ${variables.databaseUrl ? 'DATABASE_URL' : `embedded Postgres in ${variables.dataDir}`}`,
    `  Mail        ${settings.email?.transport === logTransport ? 'printed here (set SMTP_URL to send it)' : 'sent'}`,
  ];
  const [firstUser, call] = [app.get(FirstUser), new Call(runtime)];
  for (const model of registry.authModels) {
    if (!model.auth.local || (await firstUser.exists(call, model))) continue;
    lines.push('', ...firstStep(runtime, model, firstUser.isOpen(call), isDemo));
  }
  if (urls.isLoopback && (variables.isProduction || isEveryAddress(variables.host))) {
    lines.push('', `Links in mail point to ${settings.serverURL}. Set SERVER_URL to the address that users reach.`);
  }
  return `${lines.join('\n')}\n`;
}

/** Browsers refuse passkeys on 127.0.0.1, so the sign-in page is named again under localhost. */
function passkeyLine({ settings, registry, urls }: Runtime): string[] {
  const origin = passkeyOriginOf(settings.serverURL);
  const model = registry.authModels.find(hasPasskeys);
  if (!settings.pages || !origin || !model || !relyingPartyOf(model, settings).origins.includes(origin)) return [];
  const query = model === registry.authModels[0] ? '' : `?collection=${model.slug}`;
  return [`  Passkeys    ${origin}${new URL(`${urls.admin}/login`).pathname}${query}`];
}

function firstStep({ settings, urls }: Runtime, model: AuthModel, isOpen: boolean, isDemo: boolean): string[] {
  const empty = `"${model.slug}" has no user yet.`;
  if (!isOpen && !settings.setupToken) return [`${empty} To register the first, set SETUP_TOKEN and start again.`];
  // On a public server the password has to be edited in: pasted as it is, the line must not make a known one.
  const body = { ...minimalExample(model, FIRST_EMAIL), ...(!isOpen && { password: '' }) };
  const curl = [
    `curl ${urls.api(`/${model.slug}/first-register`)}`,
    "-H 'Content-Type: application/json'",
    ...(isOpen ? [] : ['-H "X-Setup-Token: $SETUP_TOKEN"']),
    `-d '${JSON.stringify(body).replaceAll("'", "'\\''")}'`,
  ];
  const notes = `${isDemo ? ', who becomes the admin' : ''}${isOpen ? '' : ' (fill in the email and password)'}`;
  return [`${empty} Register the first${notes}:`, '', `  ${curl.join(' ')}`];
}
