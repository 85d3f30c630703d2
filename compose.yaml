# cp .env.example .env && docker compose up --build
services:
  gatehouse:
    build:
      context: .
      dockerfile: xcaddy.Dockerfile
    restart: unless-stopped
    env_file: .env
    environment:
      APP_ADDRESS: ${APP_ADDRESS:-app:80}
      # The admin API, for: docker compose exec gatehouse gatehouse auth ...
      CADDY_ADMIN: "${CADDY_ADMIN:-unix//tmp/gatehouse.sock|0600}"
      REDIS_URL: redis://redis:6379
    ports:
      - "127.0.0.1:8080:8080"
      # For an https:// URL in GATEHOUSE_URL:
      # - "80:80"
      # - "443:443"
      # - "443:443/udp"
    volumes:
      - ./Caddyfile.example:/etc/caddy/Caddyfile:ro
      - gatehouse:/data
    networks: [default, sessions]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    sysctls:
      net.ipv4.ip_unprivileged_port_start: 0
    depends_on:
      redis:
        condition: service_healthy

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # Redis saves each write to disk before it replies, so a crash cannot undo a sign-out.
    command: [redis-server, --appendonly, "yes", --appendfsync, always]
    volumes:
      - redis:/data
    networks: [sessions]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  # Shows the headers that it gets. Put your app here, and publish none of its
  # ports: whoever reaches it directly can claim to be anyone.
  app:
    image: traefik/whoami
    restart: unless-stopped

networks:
  sessions:
    internal: true

volumes:
  gatehouse:
  redis:
