# Caddy with Gatehouse, built from this folder. See docs/install.md.
# Go cross-compiles far faster than it compiles under emulation.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
RUN go install github.com/caddyserver/xcaddy/cmd/xcaddy@v0.4.5
WORKDIR /src
COPY . .
ARG TARGETARCH
# The build has no git history to take a version from: docker build --build-arg VERSION=v1.2.3
ARG VERSION
# XCADDY_GO_BUILD_FLAGS replaces xcaddy's own flags, so they are repeated here.
# With a version, Go takes this folder without looking for a published release.
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH \
	XCADDY_GO_BUILD_FLAGS="-trimpath -tags nobadger,nomysql,nopgx -ldflags '-s -w ${VERSION:+-X github.com/gatehouse/gatehouse/internal/version.override=$VERSION}'" \
	xcaddy build v2.11.9 --with github.com/gatehouse/gatehouse@v0.0.0=. --output bin/caddy

FROM alpine:3.22
RUN apk add --no-cache ca-certificates mailcap \
	&& addgroup -S -g 10001 gatehouse \
	&& adduser -S -H -u 10001 -G gatehouse gatehouse \
	&& install -d -o gatehouse -g gatehouse -m 0700 /data
COPY --from=build /src/bin/caddy /usr/bin/gatehouse
COPY Caddyfile.example /etc/caddy/Caddyfile

# Accounts, the generated secret, certificates and the saved config.
ENV XDG_DATA_HOME=/data XDG_CONFIG_HOME=/data/config
# The admin API. Each container has its own /dev/shm, which is writable even with a
# read-only root, whereas a volume may be shared or unable to hold a socket.
ENV CADDY_ADMIN="unix//dev/shm/gatehouse.sock|0600"
VOLUME /data
USER 10001:10001
WORKDIR /etc/caddy
EXPOSE 80 443 443/udp 8080
ENTRYPOINT ["gatehouse"]
CMD ["run", "--config", "/etc/caddy/Caddyfile"]
