// Starts a throw-away Postgres and the servers under test, on loopback. All of it ends with this process.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import pg from 'pg';
import { SMTPServer } from 'smtp-server';
import { startEmbeddedPostgres } from '../../src/embedded-postgres/embedded-postgres.ts';

const PRODUCT = path.join(import.meta.dirname, '../../dist/cli/main.js');
const HOST = path.join(import.meta.dirname, 'host.mjs');
export const PLATFORMS = ['express', 'fastify'];
export const AUTH_SECRET = 'made-up-auth-secret-0123456789abcdef0123456789';
export const SETUP_TOKEN = 'made-up-setup-token-0123456789abcdef';
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'auth-'));
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const cleanups = [() => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 })];
process.on('exit', () => {
  for (const clean of cleanups.reverse())
    try {
      clean();
    } catch {
      /* already gone */
    }
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** An SMTP server that takes any mail and drops it. */
async function startMailSink() {
  const sink = new SMTPServer({ authOptional: true, disabledCommands: ['STARTTLS'], disableReverseLookup: true });
  sink.on('error', () => undefined);
  await once(sink.listen(0, '127.0.0.1').unref(), 'listening');
  return `smtp://127.0.0.1:${sink.server.address().port}`;
}
let mailSink;

export async function sql(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

export async function startPostgres() {
  const { url, stop } = await startEmbeddedPostgres(scratch);
  let count = 0;
  const create = async () => {
    const name = `db${count++}`;
    await sql(url, `create database ${name}`);
    return new URL(name, url).href;
  };
  return { create, stop };
}

const client =
  (url) =>
  (method, route, body, headers = {}) =>
    new Promise((resolve, reject) => {
      const data = body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
        began = performance.now();
      const sent = {
        ...(data && { 'content-type': 'application/json', 'content-length': Buffer.byteLength(data) }),
        ...headers,
      };
      const req = http.request(url + route, { method, timeout: 20000, headers: sent, agent: false }, async (res) => {
        const chunks = [];
        try {
          for await (const chunk of res) chunks.push(chunk);
        } catch (error) {
          return reject(error);
        }
        const text = Buffer.concat(chunks).toString(),
          setCookie = res.headers['set-cookie'] ?? [];
        let json;
        try {
          json = JSON.parse(text);
        } catch {
          /* not JSON */
        }
        resolve({
          status: res.statusCode,
          headers: res.headers,
          text,
          json,
          setCookie,
          cookie: setCookie.map((c) => c.split(';')[0]).join('; '),
          ms: performance.now() - began,
        });
      });
      req
        .on('timeout', () => req.destroy(new Error(`timeout: ${method} ${route}`)))
        .on('error', reject)
        .end(data);
    });

export function ok(reply) {
  if (reply.status >= 300) throw new Error(`${reply.status} ${reply.text.slice(0, 200)}`);
  return reply;
}

/** Runs a command and resolves once it answers HTTP on `port`. */
async function launch(command, args, { cwd, env, port, waitMs = 40000 }) {
  const logFile = path.join(scratch, `${port}.log`),
    out = fs.openSync(logFile, 'w'),
    url = `http://127.0.0.1:${port}`;
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, PORT: port, ...env },
    stdio: ['ignore', out, out],
    detached: true,
  });
  const exited = once(child, 'exit'),
    call = client(url),
    log = () => fs.readFileSync(logFile, 'utf8');
  const running = () => child.exitCode === null && child.signalCode === null;
  const kill = () => running() && process.kill(-child.pid, 'SIGKILL');
  cleanups.push(kill);
  const ready = () =>
    call('GET', '/health').then(
      ({ status }) => status !== 503,
      () => false,
    );
  for (const deadline = Date.now() + waitMs; !(await ready()); await sleep(50))
    if (!running() || Date.now() > deadline) throw new Error(`did not start: ${log().slice(-600)}`);
  const rss = () => Math.round(fs.readFileSync(`/proc/${child.pid}/status`, 'utf8').match(/VmRSS:\s+(\d+)/)[1] / 1024);
  return {
    url,
    port,
    call,
    log,
    rss,
    stop: async () => {
      kill();
      await exited;
    },
  };
}

/** Starts `product`, a host's app on `express` or `fastify`, or a folder of peers/, in production mode. */
export async function start(name, { database, config, env: extra = {}, port }) {
  port ??= await freePort();
  const env = {
    NODE_ENV: 'production',
    PORT: port,
    DATABASE_URL: database,
    CONFIG: config,
    SETUP_TOKEN,
    SERVER_URL: `http://127.0.0.1:${port}`,
    AUTH_SECRET,
    SMTP_URL: await (mailSink ??= startMailSink()),
    MAIL_FROM: 'auth@example.test',
    ...extra,
  };
  if (name === 'product')
    return launch(process.execPath, [PRODUCT, 'serve', '--config', config], { cwd: scratch, env, port });
  if (PLATFORMS.includes(name))
    return launch(process.execPath, [HOST], { cwd: scratch, env: { ...env, PLATFORM: name }, port });
  const cwd = path.join(import.meta.dirname, 'peers', name);
  execFileSync(process.execPath, ['server.js'], {
    cwd,
    env: { ...process.env, ...env, SETUP: '1' },
    stdio: 'pipe',
    timeout: 40000,
  });
  return launch(process.execPath, ['server.js'], { cwd, env, port });
}
