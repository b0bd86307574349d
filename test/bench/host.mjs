// A host's app on the benchmark's model, with one route of its own: bare, under @Auth() and under @Access.
import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Access, Auth, AuthModule } from '../../dist/index.js';

const { env } = process;
const { collections, globals, ...options } = (await import(env.CONFIG)).default;

class Routes {}
const ROUTES = {
  open: [Get('open')],
  auth: [Get('auth'), Auth()],
  access: [Get('posts/:id'), Access('posts', 'update')],
};
for (const [name, decorators] of Object.entries(ROUTES)) {
  Routes.prototype[name] = () => ({ ok: true });
  const descriptor = Object.getOwnPropertyDescriptor(Routes.prototype, name);
  for (const decorate of decorators) decorate(Routes.prototype, name, descriptor);
}
Controller('host')(Routes);

class App {}
Module({
  controllers: [Routes],
  imports: [
    TypeOrmModule.forRoot({ type: 'postgres', url: env.DATABASE_URL, autoLoadEntities: true }),
    AuthModule.forRoot({
      ...options,
      secret: env.AUTH_SECRET,
      serverURL: env.SERVER_URL,
      setupToken: env.SETUP_TOKEN,
      email: { transport: env.SMTP_URL, from: env.MAIL_FROM },
    }),
    ...collections.map((config) => AuthModule.forCollection(config)),
    ...globals.map((config) => AuthModule.forGlobal(config)),
  ],
})(App);

const app = await (env.PLATFORM === 'fastify'
  ? NestFactory.create(App, new FastifyAdapter())
  : NestFactory.create(App));
await app.listen(env.PORT, '127.0.0.1');
