# Any image with Python 3.11 or newer, pip and useradd will do.
ARG BASE=docker.io/library/python:3.13-slim
FROM $BASE

RUN useradd --create-home --uid 10001 seatgate \
    && install --directory --owner seatgate /data /var/cache/seatgate

COPY requirements.txt /source/
RUN pip install --no-cache-dir --no-deps --requirement /source/requirements.txt

COPY pyproject.toml README.md /source/
COPY seatgate /source/seatgate
COPY solver /source/solver
COPY service /source/service
RUN pip install --no-cache-dir --no-deps /source && pip check && rm -r /source

# Numba keys its cache by the CPU's name and features. With both fixed, the kernels that are
# compiled here serve on every machine. CPU=x86-64-v3 solves faster, but needs AVX2.
ARG CPU=generic
USER 10001
ENV NUMBA_CACHE_DIR=/var/cache/seatgate \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    SEATGATE_DATA_DIR=/data \
    SEATGATE_HOST=0.0.0.0 \
    SEATGATE_PORT=8000
RUN ["python", "-m", "seatgate_solver.precompile"]

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['SEATGATE_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]

ENTRYPOINT ["seatgate"]
CMD ["serve"]
