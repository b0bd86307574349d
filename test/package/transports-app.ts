import { EventEmitter, on } from 'node:events';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Controller, Get, Module, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  Args,
  Field,
  GraphQLModule,
  Int,
  Mutation,
  ObjectType,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { WsAdapter } from '@nestjs/platform-ws';
import { TypeOrmModule } from '@nestjs/typeorm';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import type { FastifyRequest } from 'fastify';
import { Access, anyone, Auth, AuthModule, AuthService, CurrentUser, Public, self } from 'nest-collection-auth';

const bus = new EventEmitter();

@ObjectType()
class Site {
  @Field() name!: string;
}

@Resolver(() => Site)
class SiteResolver {
  @Query(() => Site)
  @Public()
  site(): Site {
    return { name: 'Site' };
  }

  @ResolveField(() => String, { nullable: true })
  @Auth()
  viewer(@CurrentUser('email') email: string): string {
    return email;
  }

  @Mutation(() => Int)
  @Access('users', 'read')
  poke(@Args('id', { type: () => Int }) id: number): number {
    return id;
  }

  /** Gives the number of subscribers. */
  @Mutation(() => Int)
  @Public()
  publish(@Args('text') text: string): number {
    if (text) bus.emit('news', text);
    return bus.listenerCount('news');
  }

  @Subscription(() => String, { filter: () => true, resolve: ([text]: string[]) => text })
  news(): AsyncIterable<unknown> {
    return on(bus, 'news');
  }
}

@WebSocketGateway(process.env.WITH_WS ? { path: '/chat' } : {})
class ChatGateway {
  @SubscribeMessage('bare')
  bare(@CurrentUser('email') email: string): string {
    return email;
  }

  @SubscribeMessage('poke')
  @Access('users', 'read')
  poke(_socket: unknown, { id }: { id: number }): number {
    return id;
  }

  @SubscribeMessage('who')
  @Public()
  who(@CurrentUser('email') email?: string): string {
    return email ?? 'nobody';
  }
}

@Controller()
class UsersController {
  constructor(private readonly auth: AuthService) {}

  @Get('count')
  async count(@Req() req: FastifyRequest): Promise<number[]> {
    return [(await this.auth.find({ collection: 'users', req })).totalDocs];
  }
}

@Module({
  imports: [
    TypeOrmModule.forRoot({ type: 'postgres', url: process.env.DATABASE_URL }),
    AuthModule.forRoot({
      secret: 'made-up-test-secret-0123456789abcdef',
      serverURL: `http://127.0.0.1:${process.env.PORT}`,
      globalGuard: true,
    }),
    AuthModule.forCollection({ slug: 'users', auth: true, access: { create: anyone, read: self } }),
    GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      autoSchemaFile: true,
      // One object for all callers, in which Nest 11 would keep the first request.
      context: { bus },
      fieldResolverEnhancers: ['guards'],
      subscriptions: { 'graphql-ws': true },
    }),
  ],
  controllers: [UsersController],
  providers: [SiteResolver, ChatGateway],
})
class AppModule {}

async function bootstrap(): Promise<void> {
  const app = await NestFactory.create(AppModule, new FastifyAdapter());
  if (process.env.WITH_WS) app.useWebSocketAdapter(new WsAdapter(app));
  await app.listen(Number(process.env.PORT), '127.0.0.1');
}

void bootstrap();
