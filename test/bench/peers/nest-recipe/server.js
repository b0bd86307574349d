// The NestJS docs' Passport recipe. Decorators are applied by hand so there is no build step.
// SETUP=1: create the schema and exit.
import 'reflect-metadata';
import {
  Body,
  Controller,
  Get,
  HttpCode,
  Inject,
  Injectable,
  Module,
  Post,
  Req,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import argon2 from 'argon2';
import { createSecretKey } from 'node:crypto';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { EntitySchema } from 'typeorm';
process.env.NODE_ENV = 'production';

const secretText = process.env.JWT_SECRET ?? 'made-up-nest-secret';
// Tuned: the docs pass a string, which jsonwebtoken re-parses on every call and which halves throughput.
const secret = createSecretKey(Buffer.from(secretText));
const ARGON = { type: argon2.argon2id, memoryCost: 19456, timeCost: 2, parallelism: 1 };
const User = new EntitySchema({
  name: 'User',
  tableName: 'users',
  columns: {
    id: { type: 'int', primary: true, generated: true },
    email: { type: 'text', unique: true },
    hash: { type: 'text' },
    role: { type: 'text', default: 'user' },
    firstName: { type: 'text', nullable: true },
    createdAt: { type: 'timestamptz', createDate: true },
    updatedAt: { type: 'timestamptz', updateDate: true },
  },
});
const safe = ({ hash, ...user }) => user;
const route = (C, name, decorators, params = []) => {
  params.forEach((p, i) => p(C.prototype, name, i));
  Reflect.decorate(decorators, C.prototype, name, Object.getOwnPropertyDescriptor(C.prototype, name));
};

class JwtStrategy extends PassportStrategy(Strategy) {
  constructor(users) {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), ignoreExpiration: false, secretOrKey: secret });
    this.users = users;
  }
  async validate({ sub }) {
    const user = await this.users.findOne({ where: { id: sub } });
    if (!user) throw new UnauthorizedException();
    return safe(user);
  }
}
InjectRepository(User)(JwtStrategy, undefined, 0);
Injectable()(JwtStrategy);

class AppController {
  constructor(users, jwt) {
    this.users = users;
    this.jwt = jwt;
  }
  constant() {
    return { ok: true };
  }
  me(req) {
    return { user: req.user };
  }
  async register({ email, password, firstName }) {
    return safe(await this.users.save({ email, firstName, hash: await argon2.hash(password, ARGON) }));
  }
  async login({ email, password }) {
    const user = await this.users.findOne({ where: { email: String(email) } });
    if (!user || !(await argon2.verify(user.hash, String(password)))) throw new UnauthorizedException();
    return { token: await this.jwt.signAsync({ sub: user.id, email: user.email }), user: safe(user) };
  }
}
InjectRepository(User)(AppController, undefined, 0);
Inject(JwtService)(AppController, undefined, 1);
route(AppController, 'constant', [Get('constant')]);
route(AppController, 'me', [Get('me'), UseGuards(AuthGuard('jwt'))], [Req()]);
route(AppController, 'register', [Post('auth/register')], [Body()]);
route(AppController, 'login', [Post('auth/login'), HttpCode(200)], [Body()]);
Controller()(AppController);

class AppModule {}
Module({
  imports: [
    TypeOrmModule.forRoot({
      type: 'postgres',
      url: process.env.DATABASE_URL,
      entities: [User],
      synchronize: !!process.env.SETUP,
      poolSize: Number(process.env.PG_POOL ?? 10),
    }),
    TypeOrmModule.forFeature([User]),
    PassportModule.register({}),
    JwtModule.register({ secret, signOptions: { expiresIn: 7200 } }),
  ],
  controllers: [AppController],
  providers: [JwtStrategy],
})(AppModule);

const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
if (process.env.SETUP) process.exit(0);
await app.listen(Number(process.env.PORT), '127.0.0.1');
console.log('READY');
