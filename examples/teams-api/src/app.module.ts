import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Module } from '@nestjs/common';
import { GraphQLModule } from '@nestjs/graphql';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthModule } from 'nest-collection-auth';
import { Tasks, Teams, Users } from './collections';
import { MAIL_TRANSPORT, MailModule } from './mail.module';
import { TasksGateway } from './tasks.gateway';
import { TasksResolver } from './tasks.resolver';
import { Team } from './team.entity';
import { TeamsController } from './teams.controller';

@Module({
  imports: [
    TypeOrmModule.forRootAsync({
      useFactory: () => ({
        type: 'postgres',
        url: process.env.DATABASE_URL,
        autoLoadEntities: true,
        synchronize: true, // makes the table of teams; in production, write a migration
      }),
    }),
    TypeOrmModule.forFeature([Team]),
    GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      autoSchemaFile: true,
      fieldResolverEnhancers: ['guards'],
    }),
    AuthModule.forRootAsync({
      imports: [MailModule],
      inject: [MAIL_TRANSPORT],
      useFactory: (transport: string) => ({
        secret: process.env.AUTH_SECRET!,
        serverURL: `http://localhost:${process.env.PORT ?? 3000}`,
        email: { transport, from: 'teams@example.com' },
        globalGuard: true,
      }),
    }),
    AuthModule.forCollection(Teams),
    AuthModule.forCollection(Users),
    AuthModule.forCollection(Tasks),
  ],
  controllers: [TeamsController],
  providers: [TasksResolver, TasksGateway],
})
export class AppModule {}
