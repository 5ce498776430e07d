FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY client client
COPY server server
COPY migrations migrations
RUN python -m venv /opt/ramsa && /opt/ramsa/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home ramsa && install -d -o ramsa /data
COPY --from=build /opt/ramsa /opt/ramsa
COPY examples/worker.py /opt/ramsa/examples/worker.py
ENV PATH=/opt/ramsa/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 \
    RAMSA_PORT=8000
USER 10001
# Without RAMSA_DATABASE_URL the database is /data/ramsa.db. A worker keeps undelivered results here too.
WORKDIR /data
ENV RAMSA_SPOOL=/data/spool
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['RAMSA_PORT']), timeout=7); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["ramsa", "serve", "--host", "0.0.0.0"]
