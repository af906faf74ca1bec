from setuptools import find_packages, setup

setup(
    name="haulage",
    version="0.1.0",
    packages=find_packages(include=["haulage*"]),
    package_data={"haulage": ["py.typed", "config/*/*", "*/page/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/haulage"]),
        ("share/haulage", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["haulage = haulage.cli.main:main"]},
)
